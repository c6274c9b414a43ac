"""Loki's streams: labels, and lines with their times."""

from decades.sources.envelopes.envelope import Envelope, Handler, ListItem, RecordList, Unwrapper
from decades.sources.envelopes.fields import Fields, Shape, first_of


def _handler(shape: Shape, unwrapper: Unwrapper) -> Handler | None:
    def stream(fields: Fields) -> RecordList:
        host = first_of(fields["stream"], ("host", "hostname", "computer", "instance"))
        entries = [{"timestamp": time, "host": host, "line": line} for time, line, *_ in fields["values"]]
        return RecordList([ListItem(entry["line"], unwrapper.inside(entry)) for entry in entries])

    return Handler(stream) if "stream" in shape and "values" in shape else None


ENVELOPE = Envelope("Loki", fields=_handler, rank=35)
