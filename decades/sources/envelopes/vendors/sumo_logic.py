"""Sumo Logic's exports."""

from decades.sources.envelopes.envelope import Envelope, Fields, Fit, Opened, Opening, Shape, Wrapping, first_of


def _fit(shape: Shape, opening: Opening) -> Fit | None:
    if not ("_raw" in shape and (times := shape.find("_messagetimems", "_messagetime"))):
        return None

    def message(fields: Fields) -> Opened:
        return opening.inside(fields["_raw"], Wrapping(time=first_of(fields, times), host=fields.get("_sourcehost")))

    return Fit(message)


ENVELOPE = Envelope("Sumo Logic", fields=_fit, rank=75)
