"""Accounts and hosts: their identities, and what the context file says of them."""
