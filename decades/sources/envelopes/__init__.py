"""Unwraps a record: takes off what a shipper or an export added, to get the original with its host and time."""
