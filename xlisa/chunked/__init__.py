"""Execution: Dask passes, halos and the thread pool."""
