"""A shipper's or an export's record -> the original event, with its host and time."""
