"""Cuts a log's bytes into records. A container is a file format, and knows no vendor."""
