"""A day's steps. The DAG and the commands both call them, as functions of (store, settings, day).

    ingestion -> validation -> initialisation -> scoring -> publishing -> (the analysts) -> retraining

`whole_day` runs them all without Airflow. The folders hold what the steps and the operator's commands need.
"""
