"""Blocks, halos and neighbour sums, on threads or on Dask. Nothing here knows a statistic."""
