"""The assets that a team's own DAGs can be scheduled on."""

from airflow.sdk import Asset, AssetAlias

REVIEW = Asset("decades_review")
"""Updated each time that a day is ranked into the review table. An event's `extra` has `day` and `backfill`."""
CAUGHT_UP = AssetAlias("decades_caught_up")
"""Lets one task update REVIEW once for each day that it has ranked, which may be none."""
