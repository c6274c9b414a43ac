"""What analysts work on: review rows, verdicts, incidents, cases and allow rules."""
