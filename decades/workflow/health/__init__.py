"""Health checks: what is missing, unread, late or misconfigured."""
