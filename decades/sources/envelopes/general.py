"""The envelope that is asked last: it finds a known record inside an unknown wrapper, by its content.

Only a field that is one record from start to end counts, and none that is named for what a client sends.
"""

import re
from functools import lru_cache
from typing import Any

from decades.sources.envelopes import table
from decades.sources.envelopes.envelope import Envelope, Handler, ListItem, Metadata, Payload, RecordList, Unwrapper
from decades.sources.envelopes.fields import Fields, Shape, first_of, flattened, plain
from decades.sources.originals import (
    BUILT_IN_EVENT_IDS,
    CHANGE_EVENT_IDS,
    OTHER_EVENT,
    Message,
    Reject,
    WindowsEvent,
    scalar,
)

_CARRIES = re.compile(
    "mess|msg|log|line|raw|orig|body|text|data|payload|eve?n?t|xml|json|content|record|entry|value|blob|doc|"
    "source|item|inner|result|wrap"
)
_FROM_A_CLIENT = re.compile(
    "user|account|login|logon|agent$|request|^req$|^http|post|form$|ur[li]$|quer|refer|cookie|header|param|arg[sv]|"
    "command|cmd|script|subject|comment|note|input|search|title|path|name$|error|exception"
)
_PLAIN_MESSAGES = ("message", "msg", "log", "line", "body", "text", "content")
_SSHD_WORDS = re.compile(r" port \d|PAM: Auth")
_PROGRAMS = ("process", "service", "app", "application", "logger", "unit")
_RECEIPTS = ("received", "received_at", "ingested", "ingest_time", "collected_at", "created", "created_at")
_TIMES = (*table.TIMES, *_RECEIPTS)
_HOSTS = (*table.HOSTS, "machine", "node", "server", "device", "source")


def may_be_a_header(shape: Shape) -> bool:
    if len(shape.names) == 1:
        return bool(shape.find(*_PLAIN_MESSAGES, "raw", "RawData"))
    is_prose = any(len(name.split()) > 5 for name in shape.names)
    return bool(shape.find(*_TIMES, *_HOSTS)) and not is_prose


def _handler(shape: Shape, unwrapper: Unwrapper) -> Handler:
    event_ids = shape.find(*table.COMMON["event_id"]) if shape.find(*table.COMMON["provider"]) else []
    heading = [shape.find(*table.COMMON[key]) for key in table.HEADING]
    names = [name for name in shape.names if not _is_from_a_client(name)]
    messages, programs = shape.find(*_PLAIN_MESSAGES), shape.find(*_PROGRAMS)
    carriers = [name for name in names if _may_carry(name)]
    # These count only if the first record has its event there. An attacker's text would be in only some.
    on_trial = [name for name in names if name not in carriers]

    def unwrap(fields: Fields) -> Payload:
        # What is inside a Windows event is that event's, whatever it looks like.
        event_id = scalar(first_of(fields, event_ids))
        is_an_event = bool(table.as_event_id(event_id))
        is_nested = dict in map(type, fields.values())
        flat = fields
        if is_nested:
            flat = {name: value for name, value in flattened(fields).items() if not _is_a_clients_event(name)}
        metadata = _metadata(flat)
        if not is_an_event and (payload := _nested(fields, names, metadata, unwrapper)) is not None:
            return payload
        if is_nested:
            return unwrapper.inside(flat)
        if is_an_event:
            return _other_event(fields, heading)
        return in_text(fields, metadata)

    def in_text(fields: Fields, metadata: Metadata) -> Payload:
        nonlocal on_trial
        trials, on_trial = on_trial, []
        for name in (*carriers, *trials):
            if type(text := fields[name]) is str and (payload := unwrapper.inside(text, metadata)) is not None:
                carriers.extend([name] if name in trials else [])
                return payload
        text, program = first_of(fields, messages), first_of(fields, programs)
        if type(text) is str and _SSHD_WORDS.search(text) and "ssh" in str(program or "ssh"):
            return Message(metadata.received, metadata.host, None, None, text.strip(), metadata.in_utc)
        return None

    return Handler(unwrap)


def _other_event(fields: Fields, heading: list[list[str]]) -> Payload:
    """Unwrap a Windows event that names no account. No normalizer could read it, but a rule may match it."""
    time, event_id, provider, channel, computer = (scalar(first_of(fields, columns)) for columns in heading)
    if (number := table.as_event_id(event_id)) in table.CORE_EVENT_IDS:
        return Reject("no user")
    if number in BUILT_IN_EVENT_IDS or number in CHANGE_EVENT_IDS or provider == "OpenSSH":
        return OTHER_EVENT
    in_utc = bool(heading[0]) and table.is_in_utc(heading[0][0])
    return WindowsEvent(time, number, provider, channel, computer, {}, in_utc, rest=lambda: table.filled_in(fields))


def _nested(fields: Fields, names: list[str], metadata: Metadata, unwrapper: Unwrapper) -> Payload:
    """Unwrap nested objects and lists. Those of one shape are each a record; any other repeats the first."""
    items = []
    for name in names:
        value = fields[name]
        is_a_list_of_records = type(value) is list and value and (type(value[0]) is not str or _may_carry(name))
        if (type(value) is dict or is_a_list_of_records) and (payload := unwrapper.inside(value, metadata)) is not None:
            items.append(ListItem(value, payload))
    alike = [item for item in items if type(item.payload) is RecordList or _is_alike(item.content, items[0].content)]
    return RecordList(alike) if len(alike) > 1 else items[0].payload if items else None


def _is_alike(first: Any, second: Any) -> bool:
    return type(first) is type(second) is dict and 2 * len(first.keys() & second.keys()) >= len(first)


@lru_cache(4096)
def _is_a_clients_event(name: str) -> bool:
    """Tell whether a client could forge an event in a field, such as request.body.EventID, but not ECS' user.name."""
    *path, last = name.split(".")
    is_telling = plain(last) in ("eventid", "eventcode", "actiontype", "code") or _may_carry(last)
    return is_telling and any(map(_is_from_a_client, path))


def _metadata(flat: Fields) -> Metadata:
    times, hosts, zones = _metadata_fields(tuple(flat))
    time = next((name for name in times if flat[name]), "")
    # `source` is a host to Graylog, and a path to others.
    host = next((value for name in hosts if (value := scalar(flat[name])) and "/" not in str(value)), None)
    zone: Any = first_of(flat, zones)
    return Metadata(None, scalar(flat.get(time)), table.is_in_utc(time), host, zone)


@lru_cache(1024)
def _metadata_fields(names: tuple[str, ...]) -> tuple[list[str], list[str], list[str]]:
    shape = Shape(names)
    return shape.find(*_TIMES), shape.find(*_HOSTS), shape.find("event.timezone", "timezone")


@lru_cache(4096)
def _is_from_a_client(name: str) -> bool:
    return any(_FROM_A_CLIENT.search(plain(part)) for part in name.split("."))


@lru_cache(4096)
def _may_carry(name: str) -> bool:
    return bool(_CARRIES.search(plain(name.rpartition(".")[2]))) and not _is_from_a_client(name)


ENVELOPE = Envelope("general", fields=_handler, rank=100)
