"""Sumo Logic's exports."""

from decades.sources.envelopes.envelope import Envelope, Handler, Metadata, Payload, Unwrapper
from decades.sources.envelopes.fields import Fields, Shape, first_of


def _handler(shape: Shape, unwrapper: Unwrapper) -> Handler | None:
    if not ("_raw" in shape and (times := shape.find("_messagetimems", "_messagetime"))):
        return None

    def message(fields: Fields) -> Payload:
        return unwrapper.inside(fields["_raw"], Metadata(time=first_of(fields, times), host=fields.get("_sourcehost")))

    return Handler(message)


ENVELOPE = Envelope("Sumo Logic", fields=_handler, rank=75)
