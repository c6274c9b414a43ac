"""What a log says of who an account is, besides its name."""

import struct
from typing import NamedTuple
from uuid import UUID

from decades.events import SEPARATOR
from decades.sources.batch import storable
from decades.sources.normalizers.names import ACCOUNT_SID

WINDOWS, WINDOWS_HOST, ENTRA = "Windows", "Windows host", "Entra ID"
LONGEST = 256


class Identity(NamedTuple):
    issuer: str
    """Who gives out the IDs. One account may have an ID from each issuer, but not two from one."""
    id: str
    """Empty if the log has none."""
    written: str
    """The name before it is shortened. From Windows, which spells a domain in several ways, it has no domain."""
    is_guest: bool = False
    """Whether it belongs to another organisation."""

    def as_text(self) -> str:
        parts = (storable(part[:LONGEST].lower()) for part in (self.id, self.written))
        return SEPARATOR.join([self.issuer, *parts, "guest" if self.is_guest else ""])

    @classmethod
    def from_text(cls, text: str) -> "Identity":
        issuer, account_id, written, guest = text.split(SEPARATOR)
        return cls(issuer, account_id, written, bool(guest))


def of_sid(sid: str, written: str, *, is_local: bool) -> Identity | None:
    """None unless the SID is that of an account which somebody has created."""
    if not ACCOUNT_SID.fullmatch(sid):
        return None
    if sid[4:].startswith("12-"):
        # Its four numbers are the bytes of the account's ID in Entra.
        numbers = (int(part) % (1 << 32) for part in sid.split("-")[-4:])
        return Identity(ENTRA, str(UUID(bytes_le=struct.pack("<4I", *numbers))), "")
    return Identity(WINDOWS_HOST if is_local else WINDOWS, sid, written.rpartition("\\")[2].partition("@")[0])
