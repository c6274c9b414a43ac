"""What a name is: built-in accounts, networks, address leases and geography."""
