"""Bytes -> records. A container knows no vendor."""
