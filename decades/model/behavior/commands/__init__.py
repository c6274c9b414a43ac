"""Splits the rows' commands into words, and measures how new each command is where it ran."""
