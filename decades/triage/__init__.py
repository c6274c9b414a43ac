"""Scores -> a queue, explanations and incidents."""
