"""One file for each vendor. Every Envelope in these files is discovered, and needs no registration."""
