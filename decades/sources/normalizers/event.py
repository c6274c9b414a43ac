"""What a meaning makes of an original."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol
from unicodedata import normalize

from decades.events import SEPARATOR
from decades.sources.batch import MAX_NAME, MAX_NAME_BYTES, storable
from decades.sources.normalizers.identity import Identity
from decades.sources.normalizers.names import LOOPBACK
from decades.sources.originals import Reject, Skip, scalar

CACHED = 100_000
LONGEST_LEASE = 300
NOISE = Skip("machine or built-in account")
Details = dict[str, Any]


@dataclass(slots=True)
class Event:
    """Without its time, so that one stands for all that are alike."""

    tuple: str
    parent: str | None = None
    variant: int = 0
    repeats: int | None = None
    """Of a record that stands for so many."""
    is_an_echo: Callable[[], bool] | None = None
    """Asked once the records around it have been read: whether one of them tells of the same attempt."""
    lease: str | None = None
    """An address and the host that had it, joined by SEPARATOR. With an empty tuple, that is all it tells."""
    serial: str | None = None
    """Of an event that a later line may add to."""
    identity: str | None = None
    """Its account's Identity, as text."""
    step: str | None = None
    """For a sign-in whose password was right: one of the steps in decades/second_factor.py."""

    def __reduce__(self) -> Any:
        """Several times as fast between processes as what a dataclass does by itself."""
        fields = self.tuple, self.parent, self.variant, self.repeats, self.is_an_echo, self.lease, self.serial
        return Event, (*fields, self.identity, self.step)


class Sequel(NamedTuple):
    """A line that adds to the details of the event with this `serial`. It counts as skipped."""

    serial: str


Fate = Event | Skip | Reject | Sequel


class Meaning(Protocol):
    def read(self, original: Any) -> Fate: ...

    def details(self, original: Any) -> Details:
        """Of an original that has been read as an event. docs/logs.md lists the keys."""


def event(kind: str, *names: str, parent: str = "") -> Event | Reject:
    together = "".join(names)
    if len(together) * 4 > MAX_NAME_BYTES or not together.isprintable():
        # Anyone can make a logon fail under any name, and a rejected line would hide the attempt.
        if max(map(len, names)) > MAX_NAME and not kind.startswith("failed"):
            return Reject(f"a name is longer than {MAX_NAME} characters")
        names = tuple(map(storable, names))
    return Event(f"{kind}{SEPARATOR}{SEPARATOR.join(names)}", storable(parent) if parent else None)


def with_identity(fate: Fate, identity: Identity | None) -> Fate:
    """The event, with what the log says of who its account is."""
    return replace(fate, identity=identity.as_text()) if identity and isinstance(fate, Event) else fate


def with_port(fate: Fate, port: object) -> Fate:
    """A failure, told apart from others of its second by the client's port."""
    number = as_number(port) or 0
    return replace(fate, variant=number) if isinstance(fate, Event) and 0 < number < 1 << 16 else fate


def with_lease(fate: Fate, address: str, host: str) -> Fate:
    """A skipped logon is still skipped in the end, but its lease needs its time, and so goes the way of an event."""
    lease = f"{address}{SEPARATOR}{host}"
    if isinstance(fate, Reject) or not (address and host) or LOOPBACK in (address, host) or address == host:
        return fate
    if len(lease) > LONGEST_LEASE or not (address + host).isprintable():
        return fate
    return replace(fate, lease=lease) if isinstance(fate, Event) else Event("", lease=lease)


def filled(details: Details) -> Details:
    return {key: value for key, value in details.items() if value}


def as_text(value: object) -> str:
    """JSON and Parquet have more than strings."""
    if type(value) is str:
        return value.strip() if value.isascii() else normalize("NFC", value.strip())
    if value is None or (value := scalar(value)) is None:
        return ""
    return as_text(str(int(value) if isinstance(value, float) and value.is_integer() else value))


def as_number(value: object) -> int | None:
    """Windows writes some in hexadecimal."""
    if not (text := value if type(value) is str else as_text(value)) or text == "-":
        return None
    try:
        number = int(text.removesuffix(".0"), 16 if "x" in text else 10)
    except ValueError:
        return None
    return number if 0 <= number < 1 << 63 else None
