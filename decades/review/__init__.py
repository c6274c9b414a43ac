"""The analysts' web pages. They do not import Airflow: its plugin passes in the login."""
