"""Loops over plain arrays, in NumPy and numba only."""
