"""Global statistics for each step."""
