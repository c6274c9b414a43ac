"""The machinery of step 1, which reads log files and SIEMs into Postgres."""
