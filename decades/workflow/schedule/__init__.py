"""What is due, and what a day still waits for. Airflow polls this, so it only reads."""
