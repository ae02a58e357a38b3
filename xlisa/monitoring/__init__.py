"""Carrying a stored cube's analysis on to new steps."""
