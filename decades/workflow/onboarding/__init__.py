"""A new site's first hour: `decades start` and `decades sources check`."""
