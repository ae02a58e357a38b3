"""One file for each local statistic, named as its function."""
