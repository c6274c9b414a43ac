"""An account's identity as a log gives it, besides its name: its ID, and the issuer of that ID."""

import struct
from typing import NamedTuple
from uuid import UUID

from decades.entities.naming import ACCOUNT_SID
from decades.events import SEPARATOR
from decades.text import storable

WINDOWS, WINDOWS_HOST, ENTRA = "Windows", "Windows host", "Entra ID"
LONGEST = 256


class Identity(NamedTuple):
    issuer: str
    """The system that gives out the IDs. An account may have an ID from each issuer, but not two from one."""
    id: str
    """The ID, or "" if the log has none."""
    written: str
    """The name before it is shortened. From Windows, which spells a domain in several ways, it has no domain."""
    is_guest: bool = False
    """Whether the account belongs to another organisation."""

    def as_text(self) -> str:
        parts = (storable(part[:LONGEST].lower()) for part in (self.id, self.written))
        return SEPARATOR.join([self.issuer, *parts, "guest" if self.is_guest else ""])

    @classmethod
    def from_text(cls, text: str) -> "Identity":
        issuer, account_id, written, guest = text.split(SEPARATOR)
        return cls(issuer, account_id, written, bool(guest))


def of_sid(sid: str, written: str, *, is_local: bool) -> Identity | None:
    """Build the identity for a Windows SID. Returns None unless it is that of an account that somebody created."""
    if not ACCOUNT_SID.fullmatch(sid):
        return None
    if sid[4:].startswith("12-"):
        # Its four numbers are the bytes of the account's ID in Entra.
        numbers = (int(part) % (1 << 32) for part in sid.split("-")[-4:])
        return Identity(ENTRA, str(UUID(bytes_le=struct.pack("<4I", *numbers))), "")
    return Identity(WINDOWS_HOST if is_local else WINDOWS, sid, written.rpartition("\\")[2].partition("@")[0])
