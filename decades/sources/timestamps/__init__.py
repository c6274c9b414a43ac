"""Converts timestamps, as logs write them, to UTC."""
