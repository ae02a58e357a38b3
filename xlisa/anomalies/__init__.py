"""Each place against its own history: anomalies, and the hot spots among them."""
