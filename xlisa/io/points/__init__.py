"""Binning events in space and in time."""
