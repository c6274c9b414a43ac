"""Loki's streams: labels, and lines with their times."""

from decades.sources.envelopes.envelope import Envelope, ListItem, RecordList, Unwrapper, marked
from decades.sources.envelopes.fields import Fields, first_of


def _stream(fields: Fields, unwrapper: Unwrapper) -> RecordList:
    host = first_of(fields["stream"], ("host", "hostname", "computer", "instance"))
    entries = [{"timestamp": time, "host": host, "line": line} for time, line, *_ in fields["values"]]
    return RecordList([ListItem(entry["line"], unwrapper.inside(entry)) for entry in entries])


ENVELOPE = Envelope("Loki", fields=marked(_stream, {"stream", "values"}), rank=35)
