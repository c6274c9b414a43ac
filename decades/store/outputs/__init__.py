"""The outbox, and the record of which days and alerts go to each output."""
