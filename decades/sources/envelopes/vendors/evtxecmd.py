"""Eric Zimmerman's EvtxECmd. Its UserName is a summary for people, so only the Payload counts."""

from decades.sources.envelopes.table import table

ENVELOPE = table(
    "EvtxECmd",
    marker_fields=[
        ("Payload", "ChunkNumber"),
        ("Payload", "MapDescription"),
        ("Payload", "EventRecordId", "TimeCreated"),
    ],
    in_utc=True,
)
