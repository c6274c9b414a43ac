"""A simulated office with the disorder of a real one, and everyday attacks on it, written in real formats."""
