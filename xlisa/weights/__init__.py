"""Weights: which bins are a bin's neighbours.

The modules that need SciPy are imported on first use, so that making weights stays quick.
"""
