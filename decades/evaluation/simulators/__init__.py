"""Simulated logs with known attacks: an enterprise in LANL's layout, and an office in real formats."""
