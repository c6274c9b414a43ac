"""The workflow's state: days, models and what one step leaves for the next."""
