"""Figures of panels and results."""
