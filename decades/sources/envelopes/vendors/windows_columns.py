"""Windows events under Windows' own names or the common ones: Fluent Bit, Fluentd, Promtail, Velociraptor and more."""

from decades.sources.envelopes.table import COMMON, table

ENVELOPE = table(
    "Windows' own fields",
    told_by=COMMON["event_id"],
    rank=70,
)
