"""What a product is. Its file under products/ says how its records are told, and what act each one is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from decades.sources.normalizers.event import Details, as_text
from decades.sources.normalizers.identity import Identity
from decades.sources.originals import Entry, Reject, Skip, WindowsEvent


class SignIn(NamedTuple):
    """To an application. Everything is as the log spells it, and empty if it does not say."""

    has_failed: bool
    user: str
    address: str
    application: str
    record_id: str
    user_agent: str = ""
    system: str = ""
    browser: str = ""
    device: str = ""
    """The name or the ID of a device that the provider knows."""
    country: str = ""
    operator: str = ""
    """The number of the autonomous system."""
    operator_name: str = ""
    failure_reason: str = ""
    risk: str = ""
    """The provider's own rating of the sign-in, such as "high"."""
    identity: Identity | None = None
    step: str | None = None
    """If the password was right and more was asked for: one of the steps in decades/second_factor.py."""
    more: Details = {}  # noqa: RUF012 - it is never changed


class Logon(NamedTuple):
    """From one host to another, as something between them saw it."""

    has_failed: bool
    user: str
    domain: str
    auth_type: str
    source: str
    destination: str
    is_a_ticket: bool = False
    more: Details = {}  # noqa: RUF012 - it is never changed


Act = SignIn | Logon | WindowsEvent | Skip | Reject
NO_SIGN_IN = Skip("not a sign-in")
INTERRUPT = Skip("a routine step of a sign-in, or the end of a session")
NO_RESULT = Reject("a sign-in without a result")
NOT_PASSED = "the password was right, but the second factor was not passed"


@dataclass(frozen=True)
class Product:
    name: str
    told_by: Sequence[Sequence[str]]
    """A record is its own if it has all the fields of one of these groups."""
    times: tuple[str, ...]
    read: Callable[[Entry], Act]
    within: Sequence[str] = ()
    """Fields that may hold its other fields."""
    nested: Sequence[str] = ()
    """Objects and lists that a table has as JSON text."""
    is_own: Callable[[Entry], bool] = lambda entry: True
    """For a product that shares its fields with other logs."""


def text(entry: Entry, *names: str) -> str:
    return as_text(entry.get(*names))


def objects(entry: Entry, name: str) -> list[dict[str, object]]:
    found = entry.get(name)
    return [one for one in found if type(one) is dict] if type(found) is list else []
