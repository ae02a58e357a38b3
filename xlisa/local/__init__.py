"""Local statistics: one file for each."""
