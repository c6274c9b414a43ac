"""Trains a first model, and learns later days into it."""
