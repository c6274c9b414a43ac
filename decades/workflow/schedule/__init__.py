"""Decides which work is due, and what a day waits for. Airflow polls this, so it only reads, and loads no torch."""
