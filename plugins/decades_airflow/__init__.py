"""The sensors, triggers and helpers of the DAGs. They are here so that Airflow's triggerer can import them too."""
