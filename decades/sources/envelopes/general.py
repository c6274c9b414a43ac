"""The last envelope: a known record inside an unknown wrapper, found by its content.

Only a field that is one record from start to end counts, and none that is named for what a client sends.
"""

import re
from functools import lru_cache
from typing import Any

from decades.sources.envelopes import table
from decades.sources.envelopes.envelope import (
    Envelope,
    Fields,
    Fit,
    Opened,
    Opening,
    Part,
    Several,
    Shape,
    Wrapping,
    first_of,
    flattened,
    plain,
)
from decades.sources.originals import OTHER_EVENT, Message, Reject, scalar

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


def _fit(shape: Shape, opening: Opening) -> Fit:
    return Fit(_Wrapper(shape, opening).open)


class _Wrapper:
    """Of one shape."""

    def __init__(self, shape: Shape, opening: Opening) -> None:
        self._opening = opening
        self._event_ids = shape.find(*table.COMMON["event_id"]) if shape.find(*table.COMMON["provider"]) else []
        self._names = [name for name in shape.names if not _is_from_a_client(name)]
        self._messages, self._programs = shape.find(*_PLAIN_MESSAGES), shape.find(*_PROGRAMS)
        self._carriers = [name for name in self._names if _may_carry(name)]
        self._on_trial = [name for name in self._names if name not in self._carriers]
        """A field of another name counts if the first record has its event there. A stranger's text is only in some."""

    def open(self, fields: Fields) -> Opened:
        # What is inside a Windows event is that event's, whatever it looks like.
        event_id = scalar(first_of(fields, self._event_ids))
        is_an_event = bool(table.as_event_id(event_id))
        is_nested = dict in map(type, fields.values())
        flat = _without_a_clients_events(flattened(fields)) if is_nested else fields
        wrapping = _wrapping(flat)
        if not is_an_event and (opened := _nested(fields, self._names, wrapping, self._opening)) is not None:
            return opened
        if is_nested:
            return self._opening.inside(flat)
        if is_an_event:
            return Reject("no user") if str(event_id) in table.TELLING_IDS else OTHER_EVENT
        return self._in_text(fields, wrapping)

    def _in_text(self, fields: Fields, wrapping: Wrapping) -> Opened:
        trials, self._on_trial = self._on_trial, []
        for name in (*self._carriers, *trials):
            if type(text := fields[name]) is str and (opened := self._opening.inside(text, wrapping)) is not None:
                self._carriers += [name] if name in trials else []
                return opened
        text, program = first_of(fields, self._messages), first_of(fields, self._programs)
        if type(text) is str and _SSHD_WORDS.search(text) and "ssh" in str(program or "ssh"):
            return Message(wrapping.received, wrapping.host, None, None, text.strip(), wrapping.in_utc)
        return None


def _nested(fields: Fields, names: list[str], wrapping: Wrapping, opening: Opening) -> Opened:
    """Values of one shape are each a record. Those of another shape are the first one again, in another form."""
    found = []
    for name in names:
        value = fields[name]
        is_a_list_of_records = type(value) is list and value and (type(value[0]) is not str or _may_carry(name))
        if (type(value) is dict or is_a_list_of_records) and (opened := opening.inside(value, wrapping)) is not None:
            found.append(Part(value, opened))
    alike = [part for part in found if isinstance(part.opened, Several) or _is_alike(part.content, found[0].content)]
    return Several(alike) if len(alike) > 1 else found[0].opened if found else None


def _is_alike(one: Any, other: Any) -> bool:
    return type(one) is type(other) is dict and 2 * len(one.keys() & other.keys()) >= len(one)


def _without_a_clients_events(flat: Fields) -> Fields:
    """ECS has user.name, which is needed. request.body.EventID is not."""
    return {name: value for name, value in flat.items() if not _is_a_clients_event(name)}


@lru_cache(4096)
def _is_a_clients_event(name: str) -> bool:
    *path, last = name.split(".")
    is_telling = plain(last) in ("eventid", "eventcode", "actiontype", "code") or _may_carry(last)
    return is_telling and any(map(_is_from_a_client, path))


def _wrapping(flat: Fields) -> Wrapping:
    times, hosts, zones = _surroundings(tuple(flat))
    time = next((name for name in times if flat[name]), "")
    # `source` is a host to Graylog, and a path to others.
    host = next((value for name in hosts if (value := scalar(flat[name])) and "/" not in str(value)), None)
    zone: Any = first_of(flat, zones)
    return Wrapping(None, scalar(flat.get(time)), table.is_in_utc(time), host, zone)


@lru_cache(1024)
def _surroundings(names: tuple[str, ...]) -> tuple[list[str], list[str], list[str]]:
    shape = Shape(names)
    return shape.find(*_TIMES), shape.find(*_HOSTS), shape.find("event.timezone", "timezone")


@lru_cache(4096)
def _is_from_a_client(name: str) -> bool:
    return any(_FROM_A_CLIENT.search(plain(part)) for part in name.split("."))


@lru_cache(4096)
def _may_carry(name: str) -> bool:
    return bool(_CARRIES.search(plain(name.rpartition(".")[2]))) and not _is_from_a_client(name)


ENVELOPE = Envelope("general", fields=_fit, rank=100)
