"""Tests a record against many conditions at once."""
