"""One file for each way to a p-value."""
