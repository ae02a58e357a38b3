"""The panel: its axes and its values."""
