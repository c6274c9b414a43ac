"""Turns an original into an event: a tuple of names, and its details. A normalizer knows no shipper."""
