"""Weights: which bins are a bin's neighbours."""
