"""Reads log files and SIEMs into Postgres."""
