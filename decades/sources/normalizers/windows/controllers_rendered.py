"""Recovers a domain controller's event data that has no names: from its rendered message, or its values in order."""

import re
from collections.abc import Sequence
from typing import Any

from decades.sources.normalizers.windows import rendered
from decades.sources.normalizers.windows.rendered import EXPLICIT, FIRST_TICKET, NTLM, REFUSAL, SERVICE_TICKET, Data
from decades.sources.originals import Reject, as_text

# Later versions add values at the end. `_` is one that is not needed, and `0x` is a number that shows the order.
_INSERTS = {
    FIRST_TICKET: "TargetUserName TargetDomainName _ ServiceName _ 0x Status TicketEncryptionType _ IpAddress IpPort",
    SERVICE_TICKET: "TargetUserName TargetDomainName ServiceName _ 0x TicketEncryptionType IpAddress IpPort Status",
    REFUSAL: "TargetUserName _ ServiceName 0x Status _ IpAddress IpPort",
    NTLM: "_ TargetUserName Workstation Status",
    EXPLICIT: "_ SubjectUserName SubjectDomainName 0x _ TargetUserName TargetDomainName _ TargetServerName _ 0x "
    "ProcessName",
}
_AFTER_THE_PORT = {
    FIRST_TICKET: {1: "Status", 2: "TicketEncryptionType"},
    SERVICE_TICKET: {1: "TicketEncryptionType", -1: "Status"},
    REFUSAL: {1: "Status"},
}
"""Which field each hexadecimal number after the client's port is, in a message."""
_FIRST = {"Account Name": "TargetUserName", "Logon Account": "TargetUserName"}
"""A client chooses its account's name, and may put labels in it. So every other field is the last with its label."""
_LAST = {
    "Supplied Realm Name": "TargetDomainName",
    "Account Domain": "TargetDomainName",
    "Service Name": "ServiceName",
    "Client Address": "IpAddress",
    "Client Port": "IpPort",
    "Ticket Encryption Type": "TicketEncryptionType",
    "Source Workstation": "Workstation",
    "Target Server Name": "TargetServerName",
    "Process Name": "ProcessName",
} | dict.fromkeys(("Result Code", "Failure Code", "Error Code"), "Status")
_OTHERS = (
    *("User ID", "Security ID", "Service ID", "Logon ID", "Logon GUID", "Ticket Options", "Advertized Etypes"),
    *("MSDS-SupportedEncryptionTypes", "Session Encryption Type", "Pre-Authentication Type", "Transited Services"),
    *("Service Information", "Network Information", "Additional Information", "Target Server"),
)
_LABEL = re.compile(rf"\s({'|'.join((*_FIRST, *_LAST, *_OTHERS))}):")
_NUMBER = re.compile(r"0x[\da-f]+|-?\d+", re.I | re.A)
_ADDRESS = re.compile(r"[\da-f]*[:.][\da-f:.%]+|-", re.I)


def from_inserts(kind: str, inserts: Sequence[Any]) -> Data | None:
    """Name an event's values by their order. Returns None unless the order is certain."""
    order, values = _INSERTS[kind].split(), [as_text(insert) for insert in inserts]
    if len(values) < len(order):
        return None
    numbers = (value for name, value in zip(order, values, strict=False) if name in ("0x", "Status"))
    return dict(zip(order, values, strict=False)) if all(map(_NUMBER.fullmatch, numbers)) else None


def from_message(kind: str, message: str) -> Data | Reject:
    _, *parts = _LABEL.split(message)
    lines = [(label, value.split("\n")[0].strip()) for label, value in zip(parts[::2], parts[1::2], strict=True)]
    accounts = [value for label, value in lines if label in _FIRST]
    if not accounts:
        values = [value.strip() for value in rendered.ANY_LANGUAGE.findall(message)]
        return _in_any_language(kind, values) or rendered.NOT_CERTAIN
    data = {_LAST[label]: value for label, value in lines if label in _LAST} | {"TargetUserName": accounts[0]}
    if kind == EXPLICIT:
        domains = [value for label, value in lines if label == "Account Domain"]
        if len(accounts) < 2 or not domains or "TargetServerName" not in data:
            return rendered.CUT_SHORT
        return data | {"SubjectUserName": accounts[0], "SubjectDomainName": domains[0], "TargetUserName": accounts[1]}
    # In a message of one line, the explanation follows the last value.
    status = _NUMBER.match(data.get("Status", ""))
    return data | {"Status": status[0]} if status else rendered.CUT_SHORT


def _in_any_language(kind: str, values: list[str]) -> Data | None:
    """Name a translated message's values. Lines differ by version, but the client's address and port are adjacent."""
    if kind in (NTLM, EXPLICIT):
        return from_inserts(kind, values)
    ports = (at for at in range(4, len(values)) if values[at].isdecimal() and _ADDRESS.fullmatch(values[at - 1]))
    if not (port := next(ports, None)):
        return None
    numbers = [value for value in values[port + 1 : port + 6] if value.startswith("0x")]
    if len(numbers) <= len(_AFTER_THE_PORT[kind]):
        return None
    data = {name: numbers[place] for place, name in _AFTER_THE_PORT[kind].items()}
    data |= {"IpAddress": values[port - 1], "IpPort": values[port]}
    if kind == REFUSAL:
        return data | {"TargetUserName": values[1], "ServiceName": values[2]}
    service = values[3 if port == 6 else 5]
    return data | {"TargetUserName": values[0], "TargetDomainName": values[1], "ServiceName": service}
