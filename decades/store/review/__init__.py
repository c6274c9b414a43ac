"""Stores the analysts' work: review rows, verdicts, incidents, cases and allow rules."""
