"""NXLog's im_msvistalog. Its EventTime is local, and its AccountName is that of the event's writer."""

from decades.sources.envelopes.table import table

ENVELOPE = table("NXLog", marker_fields=[("EventTime", "Hostname")], columns={"time": "EventTime"})
