"""Gathers the evidence that an analyst is shown, and searches the stored days."""
