"""Trends and histories of each place."""
