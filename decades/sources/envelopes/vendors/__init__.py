"""One file a vendor. Each Envelope in them is found by itself."""
