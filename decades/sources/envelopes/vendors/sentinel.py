"""Microsoft Sentinel's tables SecurityEvent, WindowsEvent and Event."""

from decades.sources.envelopes.table import table

ENVELOPE = table(
    "Sentinel",
    marker_fields=[("TimeGenerated", "Computer")],
    columns={"time": "TimeGenerated", "LogonType": ("LogonType", "LogonTypeName"), "User": "Account"},
    in_utc=True,
    rank=55,
)
