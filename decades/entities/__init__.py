"""Says what a name stands for: identities, built-in accounts, networks, address leases and geography."""
