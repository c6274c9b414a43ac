"""The workflow's state: days, models, and the data that one step leaves for the next."""
