"""Fetches a day of records from a SIEM, whole or not at all."""
