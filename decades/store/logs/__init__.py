"""The ingested logs: files, events, tuples, kept records and their details."""
