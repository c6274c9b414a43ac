"""Finds the changes that many accounts or hosts share on a day, so that each becomes one incident."""
