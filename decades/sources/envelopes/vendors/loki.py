"""Loki's streams: labels, and lines with their times."""

from decades.sources.envelopes.envelope import Envelope, Fields, Fit, Opening, Part, Several, Shape, first_of


def _fit(shape: Shape, opening: Opening) -> Fit | None:
    def stream(fields: Fields) -> Several:
        host = first_of(fields["stream"], ("host", "hostname", "computer", "instance"))
        entries = [{"timestamp": time, "host": host, "line": line} for time, line, *_ in fields["values"]]
        return Several([Part(entry["line"], opening.inside(entry)) for entry in entries])

    return Fit(stream) if "stream" in shape and "values" in shape else None


ENVELOPE = Envelope("Loki", fields=_fit, rank=35)
