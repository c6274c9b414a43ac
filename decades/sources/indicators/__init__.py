"""Reads lists of known bad addresses, networks, domains, URLs and hashes, and finds them in text."""
