"""Queues and sends findings, digests and alerts."""
