"""The LISA cube: its classes, layers and metadata."""
