"""Corrections by an operator: forgetting files, relearning, rolling back and retention."""
