"""Normalizes every Windows event: logons and process starts here, the rest through their own normalizers."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from decades.entities.identities import of_sid
from decades.entities.naming import first_label
from decades.events import PROCESS, UNKNOWN
from decades.sources import originals
from decades.sources.normalizers.event import Details, Fate, event, logon, with_identity, with_lease, with_port
from decades.sources.normalizers.linux.sshd import SshdNormalizer
from decades.sources.normalizers.names import CACHED, LOOPBACK, NO_COMPUTER, NOISE, Names, is_same_host, program
from decades.sources.normalizers.windows import changes, changes_rendered, event_details, rendered
from decades.sources.normalizers.windows.controllers import ControllerNormalizer
from decades.sources.normalizers.windows.rendered import FAILURE, LOGON, NEW_PROCESS, SYSMON_PROCESS
from decades.sources.originals import (
    CHANGE_EVENT_IDS,
    EMPTY,
    OTHER_EVENT,
    Message,
    Reject,
    Skip,
    WindowsEvent,
    as_text,
    scalar,
)

_NUMBERS = sorted(number for number in (*originals.BUILT_IN_EVENT_IDS, *CHANGE_EVENT_IDS) if len(number) > 3)
HINT = rf"\b(?:{'|'.join(_NUMBERS)})\b|(?i:sysmon|auditing|openssh|windows.eventlog|\Weventlog\W)"
"""A line that does not match this holds no such event."""
LOOKS_LIKE = (
    r"(?i:event.?(?:id|code)|\bid|auditing)\W{0,20}(?:462[45]|4688)\b|\t(?:462[45]|4688)\t|TargetUserName|"
    rf"Sysmon(?s:.{{0,2000}}?)ParentImage|\b(?:LogonSuccess|LogonFailed|ProcessCreated)\b|{'|'.join(rendered.FIRST_SENTENCES)}"
)
OPENSSH = "OpenSSH"
"""Any event of this provider may be of interest. Of other providers, only those with certain IDs are."""
LOGON_TYPES = {
    "0": "System",
    "2": "Interactive",
    "3": "Network",
    "4": "Batch",
    "5": "Service",
    "7": "Unlock",
    "8": "NetworkCleartext",
    "9": "NewCredentials",
    "10": "RemoteInteractive",
    "11": "CachedInteractive",
    "12": "CachedRemoteInteractive",
    "13": "CachedUnlock",
}
OVER_THE_NETWORK = {LOGON_TYPES[number] for number in ("3", "8", "10", "12")}
INTERACTIVE = {LOGON_TYPES[number] for number in ("2", "7", "10", "11", "12", "13")}
_LOGON_TYPES = LOGON_TYPES | {name.lower(): name for name in LOGON_TYPES.values()}
_PACKAGES = {name.lower(): name for name in ("Kerberos", "NTLM", "Negotiate", "MICROSOFT_AUTHENTICATION_PACKAGE_V1_0")}
_AUDITING = re.compile("s[eé][cg]ur|sicher|audit", re.I)
_PERHAPS_SYSMON = "1, of no provider"
_ACCOUNT = ("TargetUserName", "TargetDomainName", "TargetUserSid", "User", "UserDomain")
_OF_A_LOGON = (
    *(*_ACCOUNT, "TargetOutboundUserName", "TargetOutboundDomainName"),
    *("LogonType", "AuthenticationPackageName", "IpAddress", "WorkstationName"),
)
_OF_A_PROCESS = (*_ACCOUNT, *(name for name in originals.NAMING_FIELDS if name not in _OF_A_LOGON))
_NAMING = {LOGON: _OF_A_LOGON, FAILURE: _OF_A_LOGON, NEW_PROCESS: _OF_A_PROCESS, SYSMON_PROCESS: _OF_A_PROCESS}


class WindowsNormalizer:
    def __init__(self, names: Names, sshd: SshdNormalizer, *, keep_all: bool) -> None:
        self._names, self._sshd, self._keep_all = names, sshd, keep_all
        self._has_places = bool(names.geography)
        self._event = lru_cache(CACHED)(self._build_event)
        self._controllers = ControllerNormalizer(names, keep_all=keep_all)
        self._changes = changes.ChangeNormalizer(names)

    def read(self, original: WindowsEvent) -> Fate:
        try:
            kind = _kind(original.event_id, original.provider, original.channel)
        except TypeError:  # JSON may have a list where a name belongs.
            kind = _kind(*map(scalar, (original.event_id, original.provider, original.channel)))
        if type(kind) is not str:
            return kind if original.event_id or not original.message else self._unnumbered(original)  # type: ignore[return-value]
        if kind == OPENSSH:
            return self._sshd.read(_sshd_message(original))
        if kind == _PERHAPS_SYSMON:
            if not (original.data.get("Image") or rendered.event_id_of(str(original.message)) == SYSMON_PROCESS):
                return OTHER_EVENT
            kind = SYSMON_PROCESS
        original.event_id = kind
        if kind in rendered.OF_CONTROLLERS:
            return self._controllers.read(original)
        if kind in CHANGE_EVENT_IDS:
            return self._changes.read(original)
        data = _data(original, originals.NAMING_FIELDS) if original.message or original.inserts else original.data
        if type(data) is Reject:
            return data
        values = tuple(map(data.get, _NAMING[kind]))  # type: ignore[union-attr]
        try:
            fate = self._event(kind, original.computer, values)
        except TypeError:
            fate = self._event(kind, scalar(original.computer), tuple(map(scalar, values)))
        return with_port(fate, data.get("IpPort")) if kind == FAILURE else fate  # type: ignore[union-attr]

    def details(self, original: WindowsEvent) -> Details:
        if original.event_id in rendered.OF_CONTROLLERS:
            return self._controllers.details(original)
        if original.is_a_change:
            return self._changes.details(original)
        if original.event_id not in (LOGON, FAILURE, NEW_PROCESS, SYSMON_PROCESS):
            return self._sshd.details(_sshd_message(original)) | {"event_id": "4"}
        data = _data(original, originals.WINDOWS_FIELDS) if original.message or original.inserts else original.data
        if isinstance(data, Reject):
            return {}
        details = event_details.extract(original.event_id, data)
        if self._has_places:
            details |= self._names.geography.details(details.get("address", ""))
        if original.event_id == LOGON and data.get("TargetOutboundUserName") not in EMPTY:
            host = self._names.logging_host(as_text(original.computer))
            account = (as_text(data.get(name)) for name in ("TargetUserName", "TargetDomainName"))
            details["caller"] = self._names.account(*account, first_label(host))
            if "sid" in details:
                details["caller_sid"] = details.pop("sid")
        return details

    def _unnumbered(self, original: WindowsEvent) -> Fate:
        """Recognise an event by its first sentence, since some forwarders pass on only the message."""
        message = str(original.message)
        original.event_id = rendered.event_id_of(message) or changes_rendered.event_id_of(message)
        if original.event_id:
            return self.read(original)
        return OTHER_EVENT if re.search("Subject:|UtcTime:", message) else Reject("no event ID")

    def _build_event(self, kind: str, computer: Any, values: tuple[Any, ...]) -> Fate:
        names, given = self._names, dict(zip(_NAMING[kind], values, strict=True))
        data = {name: as_text(value) if value is not None else "" for name, value in given.items()}
        if not (host := names.logging_host(as_text(computer))):
            return NO_COMPUTER
        account, sid, written = _account(names, kind, data, host)
        logon_type, is_local = logon_type_of(data.get("LogonType", "")), account.endswith(f"@{host}")
        # A machine's account is never a host's own. An unknown one may fail there all the same.
        is_noise = names.is_noise(account, sid, logon_type in INTERACTIVE or (is_local and kind != FAILURE))
        identity = None if is_noise or kind == FAILURE else of_sid(sid, written, is_local=is_local)
        if kind in (NEW_PROCESS, SYSMON_PROCESS):
            if not (account and (path := program(data["NewProcessName"] or data["Image"]))):
                return Reject("no process" if account else "no user")
            parent = program(data["ParentProcessName"] or data["ParentImage"])
            is_wanted = self._keep_all or names.keeps_programs or not is_noise
            fate = event(PROCESS.name, host, account, path, parent=parent)
            return with_identity(fate, identity) if is_wanted else NOISE

        # A failure may have an empty name. A record that has no place for one has lost it.
        has_no_place = logon_type == UNKNOWN or all(given[name] is None for name in _ACCOUNT)
        if not account and (kind == LOGON or has_no_place):
            return Reject("no user")
        if logon_type == LOGON_TYPES["9"] and (
            borrowed := names.account(data["TargetOutboundUserName"], data["TargetOutboundDomainName"], host)
        ):
            account, is_noise, identity = borrowed, is_noise and names.is_noise(borrowed), None
        address = names.host(data["IpAddress"]) if logon_type in OVER_THE_NETWORK else ""
        if is_noise and not self._keep_all:
            return with_lease(NOISE, address, names.machine(account)) if kind == LOGON else NOISE
        package = data["AuthenticationPackageName"].strip("-") or UNKNOWN
        auth_type = f"{_PACKAGES.get(package.lower(), package)}/{logon_type}"
        source = _source(names, logon_type, data, host)
        fate = logon(account, auth_type, source, host, has_failed=kind == FAILURE)
        return with_identity(fate if source == host else with_lease(fate, address, source), identity)


@lru_cache(4096)
def _kind(event_id: Any, provider: Any, channel: Any) -> str | Skip | Reject:
    """Return the event ID if it is of interest. Other providers reuse the IDs, and anyone may log to Application."""
    number, provider = as_text(event_id).removesuffix(".0"), as_text(provider).strip("-")
    provider = "" if provider.lower() == "forwardedevents" else provider
    if not number.isdecimal():
        return Reject("no event ID")
    # Among flat fields, the channel of a 104 may be the log that was cleared.
    if as_text(channel).lower() == "application" and (number, provider) != ("104", "Microsoft-Windows-Eventlog"):
        return OTHER_EVENT
    if number in (LOGON, FAILURE, NEW_PROCESS, *rendered.OF_CONTROLLERS) and _AUDITING.search(provider or "audit"):
        return number
    if number in CHANGE_EVENT_IDS and changes.is_from_its_provider(number, provider):
        return number
    if number == SYSMON_PROCESS and ("sysmon" in provider.lower() or not provider):
        return number if provider else _PERHAPS_SYSMON
    return OPENSSH if provider.startswith(OPENSSH) and number != SYSMON_PROCESS else OTHER_EVENT


def _is_enough(kind: str, data: Mapping[str, Any]) -> bool:
    if kind in (LOGON, FAILURE):
        return data.get("LogonType") not in EMPTY and bool(data.get("TargetUserName") or data.get("TargetUserSid"))
    user = data.get("SubjectUserName") or data.get("SubjectUserSid") if kind == NEW_PROCESS else data.get("User")
    return bool(user and (data.get("NewProcessName") or data.get("Image")))


def _data(original: WindowsEvent, names: tuple[str, ...]) -> Mapping[str, Any] | Reject:
    """Return the event's data: from its named fields if they suffice, else from its values in order or its message."""
    kind, data, message = original.event_id, original.data, original.message
    if data and _is_enough(kind, data):
        return data
    by_order = rendered.from_inserts(kind, original.inserts, names) if original.inserts else None
    more = by_order or rendered.from_message(kind, message if type(message) is str else "", names)
    if not isinstance(more, Reject):
        return {**data, "User": None, **more} if data else more
    # A message of one sentence takes nothing away from the fields.
    if any(data.get(name) for name in ("TargetUserName", "LogonType", "Image", "NewProcessName")):
        return data
    return more if message else Reject("the event's values are in no known order")


def recovered(original: WindowsEvent) -> dict[str, str]:
    """Return the fields that the normalizers find in an event's values or its message, for those that they read."""
    kind = _kind(*map(scalar, (original.event_id, original.provider, original.channel)))
    data: Mapping[str, Any] | Skip | Reject = {}
    if kind in _NAMING:
        data = _data(replace(original, event_id=kind), originals.WINDOWS_FIELDS)
    elif kind in CHANGE_EVENT_IDS:
        data = changes.data_of(replace(original, event_id=kind))
    values = {} if isinstance(data, Skip | Reject) else data
    return {name: as_text(value) for name, value in values.items() if value}


def _sshd_message(original: WindowsEvent) -> Message:
    inserts = original.inserts or [None]
    text = as_text(original.data.get("payload") or inserts[-1]) or as_text(original.message).removeprefix("sshd: ")
    return Message(original.time, original.computer, "sshd.exe", None, text)


@lru_cache(256)
def logon_type_of(written: str) -> str:
    """Name a logon type that is given as a number, a word, or both, as in "3 - Network"."""
    spelt = re.sub(r"\(.*|\.0$|(?<=\d) ?[-:].*| ", "", written.lower())
    return _LOGON_TYPES.get(spelt, written.strip("-") or UNKNOWN)


def _account(names: Names, kind: str, data: Mapping[str, str], host: str) -> tuple[str, str, str]:
    """Return the account, its SID where there is one, and its name as it is written."""
    for role in ("Target", "Subject") if kind == NEW_PROCESS else ("Target",):
        sid = data[f"{role}UserSid"]
        if account := names.account(data[f"{role}UserName"], data[f"{role}DomainName"], host):
            return account, sid, data[f"{role}UserName"]
        if sid in event_details.BY_SID:
            return names.account(event_details.BY_SID[sid], "NT AUTHORITY"), sid, ""
    return "" if data["User"] == "N/A" else names.account(data["User"], data["UserDomain"], host), "", ""


def _source(names: Names, logon_type: str, data: Mapping[str, str], host: str) -> str:
    if logon_type == LOGON_TYPES["9"]:
        return host
    address, station = names.host(data["IpAddress"]), names.host(data["WorkstationName"])
    remote = logon_type in OVER_THE_NETWORK
    if address == LOOPBACK or not (remote or address):
        return host
    if station and station != LOOPBACK and not is_same_host(station, host):
        return station
    # For RDP the workstation is the destination, which says nothing. For the others it says "from itself".
    return address or (host if station and "Remote" not in logon_type else UNKNOWN)
