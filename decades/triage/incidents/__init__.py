"""Ranks rows, groups them into incidents, and gives each incident a severity."""
