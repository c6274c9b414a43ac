"""The event that a normalizer makes, and the functions that build it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

from decades.entities.identities import Identity
from decades.events import BUILT_IN, BUILT_IN_SUFFIX, FAILED_LOGON, LOCAL_LOGON, REMOTE_LOGON, SEPARATOR, UNKNOWN
from decades.sources.batch import MAX_NAME
from decades.sources.normalizers.names import LOOPBACK
from decades.sources.originals import Reject, Skip, as_number
from decades.text import MAX_NAME_BYTES, storable

LONGEST_LEASE = 300
_FAILURES = {name for name, kind in BUILT_IN.items() if not kind.is_success}


@dataclass(slots=True)
class Event:
    """An event without its time, so that one cached object stands for all that are alike."""

    tuple: str
    parent: str | None = None
    variant: int = 0
    repeats: int | None = None
    """The number of events, if the record says "repeated N times"."""
    is_duplicate: Callable[[], bool] | None = None
    """Tells, once the records around it have been read, whether one of them logs the same attempt."""
    lease: str | None = None
    """An address and the host that had it, joined by SEPARATOR. With an empty tuple, the record gives only this."""
    serial: str | None = None
    """The ID by which a later line may add to this event."""
    identity: str | None = None
    """Its account's Identity, as text."""
    step: str | None = None
    """For a sign-in whose password was right: one of the steps in enrichment/second_factor.py."""
    target_identity: str | None = None
    """For a change: the Identity of the account that was changed, as text."""

    def __reduce__(self) -> Any:
        """Pickle by position, which is several times as fast between processes as a dataclass's own way."""
        fields = self.tuple, self.parent, self.variant, self.repeats, self.is_duplicate, self.lease, self.serial
        return Event, (*fields, self.identity, self.step, self.target_identity)


class Continuation(NamedTuple):
    """A line that adds to the details of the event with this `serial`. It counts as skipped."""

    serial: str


class Several(NamedTuple):
    """The events of a record that makes more than one, such as a forward to two domains. They share its details."""

    events: list[Event]


Fate = Event | Several | Skip | Reject | Continuation
Details = dict[str, Any]


class Normalizer(Protocol):
    def read(self, original: Any) -> Fate: ...

    def details(self, original: Any) -> Details:
        """Return the details of an original that `read` has made an event of."""


def filled(details: Details) -> Details:
    return {key: value for key, value in details.items() if value}


def event(kind: str, *names: str, parent: str = "", serial: str | None = None) -> Event | Reject:
    """Build an event from its type and its names, in the order of its fields. An empty name becomes UNKNOWN."""
    if not all(names):
        names = tuple(name or UNKNOWN for name in names)
    together = "".join(names)
    if len(together) * 4 > MAX_NAME_BYTES or not together.isprintable():
        # Anyone can make a logon fail under any name, and a rejected line would hide the attempt.
        if max(map(len, names)) > MAX_NAME and kind.removesuffix(BUILT_IN_SUFFIX) not in _FAILURES:
            return Reject(f"a name is longer than {MAX_NAME} characters")
        names = tuple(map(storable, names))
    return Event(f"{kind}{SEPARATOR}{SEPARATOR.join(names)}", storable(parent) if parent else None, serial=serial)


def logon(account: str, auth_type: str, source: str, host: str, *, has_failed: bool) -> Event | Reject:
    if source == host and not has_failed:
        return event(LOCAL_LOGON.name, account, auth_type, host)
    return event((FAILED_LOGON if has_failed else REMOTE_LOGON).name, account, auth_type, source, host)


def with_identity(fate: Fate, identity: Identity | None) -> Fate:
    return replace(fate, identity=identity.as_text()) if identity and isinstance(fate, Event) else fate


def with_port(fate: Fate, port: object) -> Fate:
    """Add the client's port to a failure, which tells it from others of the same second."""
    number = as_number(port) or 0
    return replace(fate, variant=number) if isinstance(fate, Event) and 0 < number < 1 << 16 else fate


def with_lease(fate: Fate, address: str, host: str) -> Fate:
    """Add that `host` had `address`. A skipped logon becomes an event without a tuple, so that its time is read."""
    lease = f"{address}{SEPARATOR}{host}"
    if isinstance(fate, Reject) or not (address and host) or LOOPBACK in (address, host) or address == host:
        return fate
    if len(lease) > LONGEST_LEASE or not (address + host).isprintable():
        return fate
    return replace(fate, lease=lease) if isinstance(fate, Event) else Event("", lease=lease)
