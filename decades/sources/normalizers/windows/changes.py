"""Normalizes Windows' changes: to accounts, groups, the directory, services, tasks, auditing and protection.

Machine and built-in accounts are kept. Nothing in one record tells a controller's replication from an intruder's.
"""

import html
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from decades.entities.identities import of_sid
from decades.entities.naming import SYSTEM, looks_built_in
from decades.sources.normalizers import changes
from decades.sources.normalizers.changes import NOBODY, Account, Verb
from decades.sources.normalizers.event import Details, Fate, filled
from decades.sources.normalizers.names import NO_COMPUTER, Names
from decades.sources.normalizers.windows import change_codes, changes_rendered, event_details
from decades.sources.normalizers.windows.rendered import CUT_SHORT
from decades.sources.originals import (
    ACCOUNT_ATTRIBUTES,
    CHANGE_FIELDS,
    OTHER_EVENT,
    Reject,
    Skip,
    WindowsEvent,
    as_number,
    as_text,
)

INCOMPLETE = Skip("a change that was exported without its fields")
LONGEST_VALUE = 500
_SECURITY = r"^(?!ad fs).*(?:s[eé][cg]ur|sicher|audit)|^sec$|^$"
_PROVIDERS = {
    "1102": f"eventlog|{_SECURITY}",
    "104": "eventlog|^sys(?:tem)?$|^$",
    "7045": "service.control.manager|^sys(?:tem)?$|^$",
    "5001": "defender|antimalware|^$",
}
"""Other providers reuse these IDs. Some exports have only the channel, or nothing, in the provider's place."""
_AUDIT_FAILURE = 1 << 52
_FAILURE = re.compile("failure|gescheitert|chec de l|error de auditor|^16$", re.I)
"""The keyword "Audit Failure" as a bit, as text in four languages, and as the classic type of event."""
_WITHOUT_A_SUBJECT = ("7045", "4887")
_RIGHTS = {right: re.compile(pattern, re.I) for right, pattern in change_codes.REPLICATION_RIGHTS.items()}
_AUDITING_REMOVED = re.compile("%%8448|%%8450|removed", re.I)
_SECRET_ATTRIBUTE = re.compile("pwd$|password$|secret|keypackage|credentials$", re.I)
_COMMON_NAME = re.compile(r"cn=((?:\\.|[^,\\])+)", re.I)
_DOMAIN_PART = re.compile(r",\s*dc=([^,]+)", re.I)
_TASK_ACTION = re.compile(r"<(Command|Arguments|ClassId)>([^<]*)")
_TEMPLATE = re.compile(r"CertificateTemplate: ?(.+?)(?=\s+\w+:|\s*$)", re.I | re.M)
_REQUESTED_NAME = re.compile(r"(?:\bupn|Principal Name)=([^\s&,]+)", re.I)
Texts = Mapping[str, str]


class Named(NamedTuple):
    """An account as a record names it. A rendered message has DOMAIN\\name in the SID's place."""

    name: str = ""
    domain: str = ""
    sid: str = ""
    is_exact: bool = True
    """False for the name in a DN, which may be a display name."""


class Done(NamedTuple):
    """What a record says was done."""

    verb: Verb
    target: Named = Named()
    objects: Sequence[str] = ()
    details: Details = {}  # noqa: RUF012 - it is never changed


def is_from_its_provider(event_id: str, provider: str) -> bool:
    return bool(re.search(_PROVIDERS.get(event_id, _SECURITY), provider, re.I))


class ChangeNormalizer:
    def __init__(self, names: Names) -> None:
        self._names = names

    def read(self, original: WindowsEvent) -> Fate:
        if _has_failed(_text(original.data.get("Keywords"))):
            return changes.FAILED
        if isinstance(data := data_of(original), Skip | Reject):
            return data
        if isinstance(done := _READERS[original.event_id](data), Skip):
            return done
        if not (host := self._names.logging_host(as_text(original.computer))):
            return NO_COMPUTER
        user, target = self._account(_actor(data), host), self._account(done.target, host)
        return changes.change(self._names, user, host, done.verb, target, done.objects)

    def details(self, original: WindowsEvent) -> Details:
        data = data_of(original)
        assert isinstance(data, dict)
        done = _READERS[original.event_id](data)
        assert isinstance(done, Done)
        details = {
            "event_id": original.event_id,
            "sid": event_details.sid(_actor(data).sid),
            "logon_id": event_details.logon_id(data["SubjectLogonId"]),
            "target_sid": event_details.sid(done.target.sid),
        }
        return filled(details | done.details)

    def _account(self, named: Named, host: str) -> Account:
        name, domain, sid, is_exact = named
        sid = sid.strip("%{}")
        # SYSTEM is logged under each host's own machine account.
        if built_in := event_details.BY_SID.get(sid):
            return Account(self._names.account(built_in, SYSTEM.partition("@")[2]))
        if sid and not sid.upper().startswith("S-1-") and not (name and is_exact) and sid != "NULL SID":
            name, sid, is_exact = sid, "", True
        account = self._names.account(name, domain, host) or (event_details.sid(sid) or "").lower()
        if not account:
            return NOBODY
        if looks_built_in(account):
            return Account(account)
        return Account(account, of_sid(sid, name if is_exact else "", is_local=account.endswith(f"@{host}")))


def secrets(original: WindowsEvent) -> list[str]:
    """Return the value of a changed attribute that holds a password, such as LAPS' own."""
    if original.event_id != "5136" or not isinstance(data := data_of(original), dict):
        return []
    is_secret = data["AttributeValue"] and _SECRET_ATTRIBUTE.search(data["AttributeLDAPDisplayName"])
    return [data["AttributeValue"]] if is_secret else []


def _has_failed(keywords: str) -> bool:
    if re.fullmatch(r"0x[\da-f]{1,16}|-?[1-9]\d{9,19}", keywords, re.I | re.A):
        return bool(int(keywords, 0) & _AUDIT_FAILURE)
    return bool(_FAILURE.search(keywords))


def data_of(original: WindowsEvent) -> dict[str, str] | Skip | Reject:
    """Return the event's data: from its named fields if they suffice, else from its values in order or its message."""
    kind, message = original.event_id, original.message if type(original.message) is str else ""
    named = {name: _text(original.data.get(name)) for name in CHANGE_FIELDS}
    has_actor = named["SubjectUserName"] or named["SubjectUserSid"] or kind in _WITHOUT_A_SUBJECT
    if has_actor and kind not in ("104", "5001") and _is_enough(kind, named):
        return named
    by_order = changes_rendered.from_inserts(kind, original.inserts) if original.inserts else None
    if kind == "4662" and message and not (by_order or any(right.search(message) for right in _RIGHTS.values())):
        return OTHER_EVENT
    more = by_order or changes_rendered.from_message(kind, message)
    data = named if isinstance(more, Reject) else named | {name: _text(value) for name, value in more.items()}
    if kind in ("104", "5001") and not _is_told_apart(original, data):
        return OTHER_EVENT
    if kind == "104":
        # It comes last, since among flat fields it may be the event's own channel.
        data["ClearedLog"] = data["ClearedLog"] or _text(original.data.get("Channel"))
    if _is_enough(kind, data):
        return data
    if message.count(":") > 1:
        return more if isinstance(more, Reject) else CUT_SHORT
    return Reject("the event's values are in no known order") if original.inserts else INCOMPLETE


def _is_told_apart(original: WindowsEvent, data: Texts) -> bool:
    """Tell a 104 or a 5001, which needs no field, from another provider's event of that number."""
    provider = as_text(original.provider)
    if original.event_id == "104":
        return bool("eventlog" in provider.lower() or data["ClearedLog"] or data["SubjectUserName"])
    return bool(provider) or "Defender" in f"{original.data.get('Product Name')} {original.message}"


def _is_enough(kind: str, data: Texts) -> bool:
    return all(any(map(data.get, names.split("|"))) for names in _NEEDED[kind].split())


def _text(value: Any) -> str:
    text = " ".join(map(as_text, value)) if type(value) is list else as_text(value)
    return "" if text in ("-", "N/A", "NOT_TRANSLATED") else text


def _actor(data: Texts) -> Named:
    """Return who acted. An event without a subject may have the account in its heading."""
    if data["SubjectUserName"] or data["SubjectUserSid"]:
        return Named(data["SubjectUserName"], data["SubjectDomainName"], data["SubjectUserSid"])
    return Named(sid=data["Requester"] or data["UserID"])


def _target(data: Texts) -> Named:
    return Named(data["TargetUserName"], data["TargetDomainName"], data["TargetSid"])


def _of_a_dn(dn: str, sid: str = "", suffix: str = "") -> Named:
    name = re.sub(r"\\(.)", r"\1", match[1]) + suffix if (match := _COMMON_NAME.match(dn)) else ""
    return Named(name or ("" if "=" in dn else dn), ".".join(_DOMAIN_PART.findall(dn)), sid, is_exact=False)


def _to_the_target(verb: Verb) -> Callable[[Texts], Done]:
    return lambda data: Done(verb, _target(data))


def _account_changed(data: Texts) -> Done | Skip:
    old, new = as_number(data["OldUacValue"]) or 0, as_number(data["NewUacValue"]) or 0
    flags = [
        f"{name}: {'on' if new & bit else 'off'}"
        for bit, name in change_codes.ACCOUNT_FLAGS.items()
        if (old ^ new) & bit
    ]
    values = {name: data[name] for name in ACCOUNT_ATTRIBUTES if data[name] and not re.search("Uac|Control", name)}
    # For a host's own account, every attribute is listed whether it has changed or not.
    if values.keys() >= {"SamAccountName", "PrimaryGroupId"}:
        values = {}
    if values.pop("PasswordLastSet", None) and not (values or flags):
        return Skip("a new password, whose reset has a record of its own")
    written = "; ".join(f"{name}={value}" for name, value in values.items())
    return Done(Verb.CHANGE_ACCOUNT, _target(data), [*flags, *values], {"value": written[:LONGEST_VALUE]})


def _renamed(data: Texts) -> Done:
    target = _target(data)._replace(name=data["NewTargetUserName"])
    return Done(Verb.RENAME_ACCOUNT, target, details={"old_name": data["OldTargetUserName"]})


def _member_added(data: Texts) -> Done:
    member = _of_a_dn(data["MemberName"], data["MemberSid"])
    details = {"dn": data["MemberName"], "group_sid": event_details.sid(data["TargetSid"])}
    return Done(Verb.ADD_TO_GROUP, member, [data["TargetUserName"]], details)


def _attribute_changed(data: Texts) -> Done:
    dn, kind, attribute = data["ObjectDN"], data["ObjectClass"].lower(), data["AttributeLDAPDisplayName"]
    is_a_machine = kind == "computer" or kind.endswith("managedserviceaccount")
    is_an_account = is_a_machine or kind in ("user", "inetorgperson")
    target = _of_a_dn(dn, suffix="$" if is_a_machine else "") if is_an_account else Named()
    value = "" if _SECRET_ATTRIBUTE.search(attribute) else data["AttributeValue"][:LONGEST_VALUE]
    is_removed = data["OperationType"] in ("%%14675", "Value Deleted")
    details = {"dn": dn, "class": kind, "old_value" if is_removed else "value": value}
    return Done(Verb.CHANGE_ATTRIBUTE, target, [attribute], details)


def _replicated(data: Texts) -> Done | Skip:
    rights = [name for name, right in _RIGHTS.items() if right.search(data["Properties"])]
    return Done(Verb.REPLICATE_DIRECTORY, objects=rights) if rights else OTHER_EVENT


def _auditing_changed(data: Texts) -> Done:
    guid = data["SubcategoryGuid"].strip("{}").lower()
    verb = Verb.STOP_AUDITING if _AUDITING_REMOVED.search(data["AuditPolicyChanges"]) else Verb.CHANGE_AUDITING
    return Done(verb, objects=[change_codes.AUDIT_SUBCATEGORIES.get(guid, guid)])


def _service_installed(data: Texts) -> Done:
    details = {
        "name": data["ServiceName"],
        "command_line": data["ServiceFileName"] or data["ImagePath"],
        "runs_as": data["ServiceAccount"] or data["AccountName"],
    }
    return Done(Verb.INSTALL_SERVICE, objects=[changes.steady(data["ServiceName"])], details=details)


def _task(verb: Verb) -> Callable[[Texts], Done]:
    def read(data: Texts) -> Done:
        content = data["TaskContent"] or data["TaskContentNew"]
        # Some collectors leave the task's XML escaped.
        parts = _TASK_ACTION.findall(content if "<" in content else html.unescape(content))
        words = (f"{'' if tag == 'Arguments' else '& '}{html.unescape(text).strip()}" for tag, text in parts)
        details = {"name": data["TaskName"], "command_line": " ".join(words).removeprefix("& ").strip()}
        return Done(verb, objects=[changes.steady(data["TaskName"])], details=details)

    return read


def _certificate_issued(data: Texts) -> Done:
    """The target is the account that the request named, which may be another than the requester."""
    template = _TEMPLATE.search(data["Attributes"][:2000])
    requested = _REQUESTED_NAME.search(f"{data['SubjectAlternativeName']} {data['Attributes']}")
    objects = [data["CertificateTemplate"] or (template[1] if template else "")]
    return Done(Verb.ISSUE_CERTIFICATE, Named(requested[1] if requested else ""), objects)


_READERS: dict[str, Callable[[Texts], Done | Skip]] = {
    "4720": _to_the_target(Verb.CREATE_ACCOUNT),
    "4722": _to_the_target(Verb.ENABLE_ACCOUNT),
    "4724": _to_the_target(Verb.RESET_PASSWORD),
    "4738": _account_changed,
    "4741": _to_the_target(Verb.CREATE_COMPUTER),
    "4781": _renamed,
    **dict.fromkeys(("4728", "4732", "4756"), _member_added),
    "5136": _attribute_changed,
    "4662": _replicated,
    "4719": _auditing_changed,
    "1102": lambda data: Done(Verb.CLEAR_LOG, objects=["Security"]),
    "104": lambda data: Done(Verb.CLEAR_LOG, objects=[data["ClearedLog"]]),
    **dict.fromkeys(("4697", "7045"), _service_installed),
    "4698": _task(Verb.CREATE_TASK),
    "4702": _task(Verb.CHANGE_TASK),
    "4887": _certificate_issued,
    "5001": lambda data: Done(Verb.STOP_PROTECTION, objects=["real-time protection"]),
}
_NEEDED = {
    **dict.fromkeys(("4720", "4722", "4724", "4738", "4741"), "TargetUserName"),
    **dict.fromkeys(("4728", "4732", "4756"), "MemberSid|MemberName TargetUserName"),
    **dict.fromkeys(("4698", "4702"), "TaskName"),
    **dict.fromkeys(("4697", "7045"), "ServiceName"),
    "4781": "NewTargetUserName",
    "5136": "AttributeLDAPDisplayName",
    "4662": "Properties",
    "4719": "SubcategoryGuid",
    "4887": "Requester",
    **dict.fromkeys(("1102", "104", "5001"), ""),
}
"""The fields without which a record says too little. Of those joined by |, one is enough."""
