"""Stored results: one file for each format, and what keeps a write safe."""
