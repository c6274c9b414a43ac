"""The windows_events of Promtail and Grafana Alloy."""

from decades.sources.envelopes.table import table

ENVELOPE = table(
    "Promtail",
    marker_fields=[("source", "channel", "timeCreated", "eventRecordID")],
    columns={"provider": "source"},
    in_utc=True,
)
