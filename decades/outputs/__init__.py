"""Findings and digests, and the receivers that take them."""
