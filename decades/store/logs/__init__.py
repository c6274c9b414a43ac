"""What was read: files, events, tuples, kept records and their details."""
