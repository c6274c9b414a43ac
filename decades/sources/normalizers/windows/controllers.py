"""Normalizes domain controllers' tickets (4768, 4769, 4771), NTLM checks (4776) and explicit credentials (4648)."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from decades.entities.identities import of_sid
from decades.entities.naming import first_label
from decades.events import DOMAIN_LOGON, FAILED_DOMAIN_LOGON
from decades.sources.normalizers.event import Details, Event, Fate, event, filled, with_identity, with_lease, with_port
from decades.sources.normalizers.names import CACHED, LOOPBACK, NO_COMPUTER, NOISE, Names, address, is_same_host
from decades.sources.normalizers.windows import controllers_rendered, event_details
from decades.sources.normalizers.windows.rendered import EXPLICIT, FIRST_TICKET, NTLM, REFUSAL, SERVICE_TICKET
from decades.sources.originals import EMPTY, Reject, Skip, WindowsEvent, as_number, as_text, scalar

INCOMPLETE = Skip("a ticket or a check that was exported without its result or its target")
_RC4 = (0x17, 0x18)
FIRST_STEP, EXPIRED = Skip("the first step of a request for a ticket"), Skip("an expired ticket")
# Pre-authentication is required; the answer needs TCP; the request belongs in another realm, or user to user.
_ROUTINE = dict.fromkeys(("0x00000019", "0x00000034", "0x00000044", "0x0000001b"), FIRST_STEP) | {"0x00000020": EXPIRED}
_KERBEROS_FAILURES = {
    0x6: "unknown account",
    0x7: "unknown service",
    0xC: "workstation not allowed",
    0xE: "encryption type not supported",
    0x12: "account disabled, expired or locked",
    0x17: "password expired",
    0x18: "wrong password",
    0x20: "ticket expired",
    0x25: "clocks differ too much",
}
_NEEDED = {
    FIRST_TICKET: ("Status",),
    SERVICE_TICKET: ("Status", "ServiceName"),
    REFUSAL: ("TargetUserName",),
    NTLM: ("Status",),
    EXPLICIT: ("TargetUserName", "TargetServerName"),
}
_NAMING = (
    *("TargetUserName", "TargetDomainName", "ServiceName", "Status", "TicketEncryptionType", "IpAddress"),
    *("Workstation", "WorkstationName", "TargetServerName", "SubjectUserName", "SubjectDomainName", "TargetSid"),
)


class ControllerNormalizer:
    def __init__(self, names: Names, *, keep_all: bool) -> None:
        self._names, self._keep_all = names, keep_all
        self._event = lru_cache(CACHED)(self._build_event)

    def read(self, original: WindowsEvent) -> Fate:
        if isinstance(data := _data(original), Skip | Reject):
            return data
        values = tuple(map(data.get, _NAMING))
        try:
            fate = self._event(original.event_id, original.computer, values)
        except TypeError:  # JSON may have a list where a name belongs.
            fate = self._event(original.event_id, scalar(original.computer), tuple(map(scalar, values)))
        has_failed = isinstance(fate, Event) and fate.tuple.startswith(FAILED_DOMAIN_LOGON.name)
        return with_port(fate, data.get("IpPort")) if has_failed else fate

    def details(self, original: WindowsEvent) -> Details:
        if isinstance(data := _data(original), Skip | Reject):
            return {}
        texts = {name: as_text(data.get(name)).removeprefix("-") for name in (*_NAMING, "ProcessName")}
        host = first_label(self._names.logging_host(as_text(original.computer)))
        status = event_details.status(data.get("Status"))
        reasons = event_details.FAILURES.get(status or "") or _KERBEROS_FAILURES.get(int(status or "0", 16))
        details = {"event_id": original.event_id, "status": status, "failure_reason": reasons}
        if original.event_id == EXPLICIT:
            caller = self._names.account(texts["SubjectUserName"], texts["SubjectDomainName"], host)
            return filled(details | {"caller": caller, "logon_process": texts["ProcessName"]})
        details |= {"address": address(texts["IpAddress"]), "port": as_number(data.get("IpPort")), "controller": host}
        return filled(details | {"service": texts["ServiceName"], "sid": event_details.sid(data.get("TargetSid"))})

    def _build_event(self, kind: str, computer: Any, values: tuple[Any, ...]) -> Fate:
        data, written = dict(zip(_NAMING, map(as_text, values), strict=True)), as_text(computer)
        if not (host := self._names.logging_host(written)):
            return NO_COMPUTER
        if kind == EXPLICIT:
            return self._explicit(data, host)
        status = event_details.status(data["Status"])
        if not status and kind != REFUSAL and as_number(data["Status"]) is None:
            return Reject("the status is no number")
        if kind != NTLM and status in _ROUTINE and not self._keep_all:
            return _ROUTINE[status]
        # 4771 and 4776 name no domain, but the ticket's service or the controller's DNS name does.
        realm = data["ServiceName"].partition("/")[2] if kind == REFUSAL else data["TargetDomainName"].strip("-")
        domain = realm or (written.partition(".")[2] if written[-1:].isalpha() else "")
        if kind == NTLM:
            return self._ntlm(data, host, domain, has_failed=bool(status))
        source = self._names.host(data["IpAddress"])
        is_rc4 = as_number(data["TicketEncryptionType"]) in _RC4
        # Someone who typed a mail address has the realm after it, in 4769 only.
        name = typed.rpartition("@")[0] if (typed := data["TargetUserName"]).count("@") > 1 else typed
        fate = self._logon(
            account := self._names.account(name, domain),
            ticket_type(is_first=kind != SERVICE_TICKET, is_rc4=is_rc4),
            host if source == LOOPBACK else source,
            service_host(self._names, data["ServiceName"]) if kind == SERVICE_TICKET else "",
            has_failed=bool(status) or kind == REFUSAL,
            sid=data["TargetSid"],
        )
        is_a_person = account and not self._names.is_noise(account, data["TargetSid"])
        return with_identity(fate, of_sid(data["TargetSid"], name, is_local=False) if is_a_person else None)

    def _ntlm(self, data: Mapping[str, str], host: str, domain: str, *, has_failed: bool) -> Fate:
        names = self._names
        station = names.host(data["Workstation"] or data["WorkstationName"])
        source = host if station == LOOPBACK or is_same_host(station, host) else station
        is_controller = names.is_controller(host)
        if is_controller or (is_controller is None and (source != host or "dc" in first_label(host))):
            return self._logon(names.account(data["TargetUserName"], domain), "NTLM", source, "", has_failed=has_failed)
        # A member checks its own accounts.
        account = names.account(data["TargetUserName"], ".", host)
        return self._logon(account, "NTLM", source, host, has_failed=has_failed)

    def _explicit(self, data: Mapping[str, str], host: str) -> Fate:
        names = self._names
        target, caller = names.host(data["TargetServerName"]), data["SubjectUserName"]
        target = host if target == LOOPBACK else target
        if target == host and names.is_noise(names.account(caller, data["SubjectDomainName"], host)):
            return Skip("Windows' own step in a logon")
        account = names.account(data["TargetUserName"], data["TargetDomainName"], target)
        if names.is_noise(account) and not self._keep_all:
            return NOISE
        return event(names.type_name(DOMAIN_LOGON), account, "explicit credentials", host, target)

    def _logon(
        self, account: str, auth_type: str, source: str, destination: str, *, has_failed: bool, sid: str = ""
    ) -> Fate:
        if account and self._names.is_noise(account, sid) and not self._keep_all:
            is_proof = not has_failed and auth_type != "NTLM"
            return with_lease(NOISE, source, self._names.machine(account)) if is_proof else NOISE
        kind = self._names.type_name(FAILED_DOMAIN_LOGON if has_failed else DOMAIN_LOGON)
        return event(kind, account, auth_type, source, destination)


def ticket_type(*, is_first: bool, is_rc4: bool) -> str:
    """Name a ticket's auth type. RC4 is what a stolen hash gives, and what is asked for to crack a password."""
    return f"Kerberos/{'TGT' if is_first else 'TGS'}{'/RC4' if is_rc4 else ''}"


def service_host(names: Names, service: str) -> str:
    """Return the host of SRV1$, cifs/srv1.corp.local or a service's account, or "" for the ticket-granting service."""
    kind, _, instance = service.partition("@")[0].partition("/")
    if kind.lower() == "krbtgt":
        return ""
    return names.host((instance.partition("/")[0].partition(":")[0] or kind).removesuffix("$"))


def _data(original: WindowsEvent) -> Mapping[str, Any] | Skip | Reject:
    """Return the event's data: from its named fields if they suffice, else from its values in order or its message."""
    kind, data = original.event_id, original.data
    if all(data.get(name) not in EMPTY for name in _NEEDED[kind]):
        return data
    if original.inserts and (by_order := controllers_rendered.from_inserts(kind, original.inserts)):
        return by_order
    if type(original.message) is str and original.message.count(":") > 2:
        return controllers_rendered.from_message(kind, original.message)
    # A request that fails may name no service and no account.
    return data if event_details.status(data.get("Status")) else INCOMPLETE
