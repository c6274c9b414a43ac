"""Reads the site's own tables: the context file, and labels of known attacks."""
