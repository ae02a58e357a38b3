"""Reading panels and storing results."""
