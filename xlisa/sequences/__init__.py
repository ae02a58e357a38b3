"""Each place's classes, read as a sequence."""
