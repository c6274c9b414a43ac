"""Writes each row's sentence and each incident's title from facts in the logs."""
