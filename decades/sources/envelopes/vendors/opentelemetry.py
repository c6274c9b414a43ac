"""OpenTelemetry's logs as OTLP JSON, in which each value names its type."""

from collections.abc import Iterator
from typing import Any

from decades.sources.envelopes.envelope import Envelope, Fields, Fit, Opening, Part, Several, Shape


def _fit(shape: Shape, opening: Opening) -> Fit | None:
    def logs(fields: Fields) -> Several:
        return Several([Part(record, opening.inside(record)) for record in _records(fields)])

    return Fit(logs) if "resourceLogs" in shape else None


def _records(fields: Fields) -> Iterator[Fields]:
    for logs in fields["resourceLogs"]:
        resource = _pairs(logs.get("resource", {}).get("attributes", []))
        for scope in logs.get("scopeLogs", []):
            for record in scope.get("logRecords", []):
                time = record.get("timeUnixNano", "0")
                time = record.get("observedTimeUnixNano") if str(time) == "0" else time
                surroundings = {"timestamp": time, "host": resource.get("host.name")}
                yield surroundings | {
                    "body": _value(record.get("body", {})),
                    "attributes": _pairs(record.get("attributes", [])),
                }


def _pairs(items: list[Fields]) -> Fields:
    return {item["key"]: _value(item.get("value", {})) for item in items}


def _value(typed: Fields) -> Any:
    if "kvlistValue" in typed:
        return _pairs(typed["kvlistValue"].get("values", []))
    if "arrayValue" in typed:
        return [_value(one) for one in typed["arrayValue"].get("values", [])]
    return next(iter(typed.values()), None)


ENVELOPE = Envelope("OpenTelemetry", fields=_fit, rank=35)
