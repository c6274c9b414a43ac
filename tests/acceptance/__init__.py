"""A package, so that its modules can share one Airflow, which ends before other tests begin."""
