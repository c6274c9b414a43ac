"""Turns events into scores. It knows no database, log format, Airflow or English sentence."""
