"""Runs a whole deployment on one machine, on loopback only: an embedded Postgres and Airflow's services."""
