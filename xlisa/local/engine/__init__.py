"""Runs any local statistic over the tiles of a panel."""
