"""What the day's other events say of a logon: earlier failures, and the outcome of its second factor."""
