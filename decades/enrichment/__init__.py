"""Adds to a logon what other events say of it: earlier failures, and the outcome of its second factor."""
