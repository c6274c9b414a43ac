"""Scores -> a queue, explanations, incidents with their severity, and cases."""
