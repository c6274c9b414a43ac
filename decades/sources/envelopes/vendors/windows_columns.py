"""Windows events under Windows' own names or the common ones: Fluent Bit, Fluentd, Velociraptor, osquery and more."""

from decades.sources.envelopes.table import table

# Asked after the other tables, it needs no column of its own.
ENVELOPE = table("Windows' own fields", marker_fields=[], rank=70)
