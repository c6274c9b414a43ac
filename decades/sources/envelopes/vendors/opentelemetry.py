"""OpenTelemetry's logs as OTLP JSON, in which each value names its type."""

from collections.abc import Iterator
from typing import Any

from decades.sources.envelopes.envelope import Envelope, Handler, Unwrapper
from decades.sources.envelopes.fields import Fields, Shape


def _handler(shape: Shape, unwrapper: Unwrapper) -> Handler | None:
    return Handler(lambda fields: unwrapper.inside_each(_records(fields))) if "resourceLogs" in shape else None


def _records(fields: Fields) -> Iterator[Fields]:
    for logs in fields["resourceLogs"]:
        resource = _pairs(logs.get("resource", {}).get("attributes", []))
        for scope in logs.get("scopeLogs", []):
            for record in scope.get("logRecords", []):
                time = record.get("timeUnixNano", "0")
                time = record.get("observedTimeUnixNano") if str(time) == "0" else time
                body, attributes = _value(record.get("body", {})), _pairs(record.get("attributes", []))
                yield {"timestamp": time, "host": resource.get("host.name"), "body": body, "attributes": attributes}


def _pairs(items: list[Fields]) -> Fields:
    return {item["key"]: _value(item.get("value", {})) for item in items}


def _value(typed: Fields) -> Any:
    if "kvlistValue" in typed:
        return _pairs(typed["kvlistValue"].get("values", []))
    if "arrayValue" in typed:
        return [_value(item) for item in typed["arrayValue"].get("values", [])]
    return next(iter(typed.values()), None)


ENVELOPE = Envelope("OpenTelemetry", fields=_handler, rank=35)
