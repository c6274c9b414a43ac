"""Recovers the data of a Windows change that has no names: from its rendered message, or its values in order."""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

from decades.sources.normalizers.windows.rendered import CUT_SHORT, NOT_CERTAIN, Data
from decades.sources.originals import ACCOUNT_ATTRIBUTES, Reject, as_number, as_text

FIRST_SENTENCES = {
    "A user account was created": "4720",
    "A user account was enabled": "4722",
    "An attempt was made to reset an account's password": "4724",
    "A user account was changed": "4738",
    "A computer account was created": "4741",
    "The name of an account was changed": "4781",
    "A member was added to a security-enabled global group": "4728",
    "A member was added to a security-enabled local group": "4732",
    "A member was added to a security-enabled universal group": "4756",
    "A directory service object was modified": "5136",
    "An operation was performed on an object": "4662",
    "System audit policy was changed": "4719",
    "The audit log was cleared": "1102",
    "A service was installed in the system": "4697",
    "A scheduled task was created": "4698",
    "A scheduled task was updated": "4702",
    "Certificate Services approved a certificate request": "4887",
}

# Later versions add values at the end. `_` is one that is not needed.
_BY = "SubjectUserSid SubjectUserName SubjectDomainName SubjectLogonId"
_TO = f"TargetUserName TargetDomainName TargetSid {_BY}"
_INSERTS = {
    **dict.fromkeys(("4720", "4722", "4724", "4741"), _TO),
    **dict.fromkeys(("4728", "4732", "4756"), f"MemberName MemberSid {_TO}"),
    **dict.fromkeys(("4698", "4702"), f"{_BY} TaskName TaskContent"),
    "4738": f"_ {_TO} _ {' '.join(ACCOUNT_ATTRIBUTES)}",
    "4781": f"OldTargetUserName NewTargetUserName TargetDomainName TargetSid {_BY}",
    "5136": f"_ _ {_BY} _ _ ObjectDN _ ObjectClass AttributeLDAPDisplayName _ AttributeValue OperationType",
    "4662": f"{_BY} _ _ _ _ _ _ _ Properties",
    "4719": f"{_BY} _ _ SubcategoryGuid AuditPolicyChanges",
    "4697": f"{_BY} ServiceName ServiceFileName _ _ ServiceAccount",
    "7045": "ServiceName ImagePath _ _ AccountName",
    "4887": "RequestId Requester Attributes",
    "1102": _BY,
    "104": "SubjectUserName SubjectDomainName ClearedLog",
}

# A message's English labels in order, each a pattern with its field. A label alone is a heading.
_SUBJECT = (
    "Security ID=SubjectUserSid, Account Name=SubjectUserName, Account Domain|Domain Name=SubjectDomainName, "
    "Logon ID=SubjectLogonId"
)
_ACCOUNT = (
    f"{_SUBJECT}, New Account|New Computer Account|Target Account, Security ID=TargetSid, "
    "Account Name=TargetUserName, Account Domain=TargetDomainName"
)
_MEMBER = (
    f"{_SUBJECT}, Member, Security ID=MemberSid, Account Name=MemberName, Group, Security ID=TargetSid, "
    "Group Name|Account Name=TargetUserName, Group Domain|Account Domain=TargetDomainName, Additional Information"
)
_ATTRIBUTES = ", ".join(f"{label}={name}" for name, label in ACCOUNT_ATTRIBUTES.items())
_TASK = f"{_SUBJECT}, Task Information, Task Name=TaskName, Task Content|Task New Content=TaskContent"
_SERVICE = "Service Name=ServiceName, Service File Name={}, Service Type=_, Service Start Type=_, Service Account={}"
_LABELS = {
    **dict.fromkeys(("4720", "4722", "4724", "4741"), f"{_ACCOUNT}, Attributes"),
    **dict.fromkeys(("4728", "4732", "4756"), _MEMBER),
    **dict.fromkeys(("4698", "4702"), _TASK),
    "4738": f"{_ACCOUNT}, Changed Attributes, {_ATTRIBUTES}, Additional Information",
    "4781": f"{_SUBJECT}, Target Account, Security ID=TargetSid, Account Domain=TargetDomainName, "
    "Old Account Name=OldTargetUserName, New Account Name=NewTargetUserName, Additional Information",
    "5136": f"{_SUBJECT}, Directory Service, Name=_, Type=_, Object, DN=ObjectDN, GUID=_, Class=ObjectClass, "
    r"Attribute, LDAP Display Name=AttributeLDAPDisplayName, Syntax \(OID\)=_, Value=AttributeValue, Operation, "
    "Type=OperationType, Correlation ID=_",
    "4662": f"{_SUBJECT}, Object, Properties=Properties",
    "4719": f"{_SUBJECT}, Audit Policy Change, Category=_, Subcategory=_, Subcategory GUID=SubcategoryGuid, "
    "Changes=AuditPolicyChanges",
    "4697": f"{_SUBJECT}, Service Information, {_SERVICE.format('ServiceFileName', 'ServiceAccount')}",
    "7045": _SERVICE.format("ImagePath", "AccountName"),
    "4887": "Request ID=RequestId, Requester=Requester, Attributes=Attributes, Disposition=_",
    "1102": _SUBJECT,
}
_OF_SEVERAL_LINES = ("TaskContent", "Properties", "Attributes", "ImagePath", "ServiceFileName")
_ANY_LANGUAGE = re.compile(r"^[^\n:\uff1a]*[^\t\n:\uff1a][:\uff1a]+(?: ?\t+|  )(.*)", re.M)
_CLEARED = re.compile(r'[\s"]*(?:\d+: )?The (.{1,200}?) log file was cleared')


def event_id_of(message: str) -> str | None:
    start = message.lstrip(' \t\r\n"')
    event_id = next((number for sentence, number in FIRST_SENTENCES.items() if start.startswith(sentence)), None)
    # The System log's event has the same sentence, and no subject.
    return "7045" if event_id == "4697" and "Subject:" not in start[:100] else event_id


def from_inserts(kind: str, inserts: Sequence[Any]) -> Data | None:
    """Name an event's values by their order. Returns None unless the order is certain."""
    order = _INSERTS.get(kind, "").split()
    data = dict(zip(order, map(as_text, inserts), strict=False))
    return data if len(inserts) >= len(order) and _has_numbers_in_place(data) else None


def from_message(kind: str, message: str) -> Data | Reject:
    if kind not in _LABELS:
        return {"ClearedLog": match[1]} if (match := _CLEARED.match(message)) else {}
    labels = _labels(kind)
    fields = [name for _, name in labels if name]
    if labels[1][0].search(message):
        data = _english(labels, message)
        return data if data.keys() >= set(fields[:2]) else CUT_SHORT
    # Every language has the same order. A value of several lines is looked for in the whole message.
    values = [value.strip() for value in _ANY_LANGUAGE.findall(message)]
    data = dict(zip(fields, values, strict=False))
    data |= {name: message for name in ("TaskContent", "Properties", "Attributes") if name in fields}
    is_whole = len(values) == len(fields) if kind == "7045" else len(values) >= min(len(fields), 4)
    return data if is_whole and _has_numbers_in_place(data) else NOT_CERTAIN


@cache
def _labels(kind: str) -> list[tuple[re.Pattern[str], str]]:
    parts = (part.partition("=") for part in _LABELS[kind].split(", "))
    return [(re.compile(rf"(?<!\S)(?:{label}) ?:(?!\S)"), name) for label, _, name in parts]


def _english(labels: Sequence[tuple[re.Pattern[str], str]], message: str) -> Data:
    """Find each label after the one before it, so that a name or a command cannot change who acted."""
    found: list[tuple[str, int, int]] = []
    for pattern, name in labels:
        before, _, position = found[-1] if found else ("", 0, 0)
        if matches := list(pattern.finditer(message, position)):
            # A command may have the next label in it.
            found.append((name, *matches[-1 if before in _OF_SEVERAL_LINES else 0].span()))
    ends = [start for _, start, _ in found[1:]] + [len(message)]
    values = {name: message[start:end] for (name, _, start), end in zip(found, ends, strict=True) if name}
    return {name: text if name in _OF_SEVERAL_LINES else _first_line(text) for name, text in values.items()}


def _first_line(text: str) -> str:
    return text.strip().partition("\n")[0]


def _has_numbers_in_place(data: Data) -> bool:
    return all(as_number(data[name]) is not None for name in ("SubjectLogonId", "RequestId") if name in data)
