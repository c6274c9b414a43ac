"""Joins transport, containers, envelopes and normalizers. Start at reading.py."""
