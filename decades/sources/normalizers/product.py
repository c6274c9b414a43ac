"""The types for writing a product's file under products/, which recognises its records and says what each is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from decades.entities.identities import Identity
from decades.sources.normalizers.changes import NOBODY, Account, Verb
from decades.sources.normalizers.event import Details
from decades.sources.originals import ProductRecord, Reject, Skip, WindowsEvent


class SignIn(NamedTuple):
    """A sign-in to an application. Each value is as the log spells it, and empty if the log does not say."""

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
    """The ASN."""
    operator_name: str = ""
    failure_reason: str = ""
    risk: str = ""
    """The provider's own rating of the sign-in, such as "high"."""
    identity: Identity | None = None
    step: str | None = None
    """If the password was right and more was asked for: one of the steps in enrichment/second_factor.py."""
    session: str = ""
    more: Details = {}  # noqa: RUF012 - it is never changed


class Logon(NamedTuple):
    """A logon from one host to another, as a sensor between them saw it."""

    has_failed: bool
    user: str
    domain: str
    auth_type: str
    source: str
    destination: str
    is_a_ticket: bool = False
    more: Details = {}  # noqa: RUF012 - it is never changed


class Change(NamedTuple):
    """A change that succeeded. Each name is as the log spells it."""

    user: Account
    address: str
    record_id: str
    verb: Verb
    target: Account = NOBODY
    objects: Sequence[str] = ()
    """Each makes one event."""
    session: str = ""
    more: Details = {}  # noqa: RUF012 - it is never changed


Action = SignIn | Logon | Change | WindowsEvent | Skip | Reject
NO_SIGN_IN = Skip("not a sign-in")
NOT_READ = Skip("neither a sign-in nor a change that is read")
INTERRUPT = Skip("a routine step of a sign-in, or the end of a session")
NO_RESULT = Reject("a sign-in without a result")
NOT_PASSED = "the password was right, but the second factor was not passed"


@dataclass(frozen=True)
class Product:
    name: str
    marker_fields: Sequence[Sequence[str]]
    """A record is this product's if it has all the fields of one of these groups."""
    times: tuple[str, ...]
    read: Callable[[ProductRecord], Action]
    within: Sequence[str] = ()
    """Fields that may hold its other fields."""
    nested: Sequence[str] = ()
    """Objects and lists that a table has as JSON text."""
    is_own: Callable[[ProductRecord], bool] = lambda entry: True
    """A further test, for a product that shares its fields with other logs."""
