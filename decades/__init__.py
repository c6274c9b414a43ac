"""Rank each day's logons and process starts by how much they deserve an analyst's look."""
