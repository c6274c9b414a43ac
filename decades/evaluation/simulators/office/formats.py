"""Writes the office's events as event XML, Winlogbeat's JSON with Sysmon's starts, syslog, or Entra's JSON."""

import hashlib
import uuid
from datetime import datetime
from xml.sax.saxutils import escape

import orjson

from decades.evaluation.simulators.office import action_formats, firm
from decades.evaluation.simulators.office.action_formats import DOMAIN, PERSON
from decades.evaluation.simulators.office.journal import (
    Change,
    ControllerEvent,
    Event,
    Logon,
    MailboxChange,
    SignIn,
    Start,
    Sudo,
)
from decades.evaluation.simulators.office.programs import SYSTEM

SECURITY, SYSMON = "Microsoft-Windows-Security-Auditing", "Microsoft-Windows-Sysmon"


def record(event: Event, at: datetime) -> tuple[str, str]:
    """Write an event as a log record. Return the suffix of its file's name, and the record."""
    time = at.strftime("%Y-%m-%dT%H:%M:%SZ")
    if isinstance(event, SignIn):
        return "entra.json", _sign_in(event, time)
    if isinstance(event, ControllerEvent):
        return "controllers.xml", _as_xml(event.number, time, firm.CONTROLLERS[at.second % 2], _controller_data(event))
    if isinstance(event, MailboxChange):
        return "microsoft-365.json", action_formats.mailbox_change(event, time)
    if isinstance(event, Start) and event.host in firm.LINUX:
        return "audit.log", action_formats.execve(event, at)
    if isinstance(event, Sudo):
        text = f"{event.account} : TTY=pts/0 ; PWD=/home/{event.account} ; USER=root ; COMMAND={event.command}"
        return "sshd.log", f"{time} {event.host} sudo: {text}"
    if isinstance(event, Logon) and event.host in (firm.BASTION, *firm.LINUX):
        outcome, port = "Failed" if event.has_failed else "Accepted", 30_000 + at.minute * 60 + at.second
        method = "password" if event.host == firm.BASTION else "gssapi-with-mic"
        text = f"{outcome} {method} for {event.account} from {event.address} port {port} ssh2"
        return "sshd.log", f"{time} {event.host} sshd[{port}]: {text}"
    if isinstance(event, Change):
        number, provider, data = event.number, SECURITY, action_formats.windows_change(event)
    else:
        number, provider, data = _logon(event) if isinstance(event, Logon) else _start(event)
    if event.host in firm.CONTROLLERS:
        return "controllers.xml", _as_xml(number, time, event.host, data, provider)
    winlog = {"event_id": number, "provider_name": provider, "computer_name": _fqdn(event.host), "event_data": data}
    return "winlogbeat.json", orjson.dumps({"@timestamp": time, "winlog": winlog}).decode()


def is_logged_by_sysmon(event: Start) -> bool:
    return bool(event.original_name) or not event.host.startswith("ws")


def _fqdn(host: str) -> str:
    return f"{host.upper()}.corp.example"


def _as_xml(number: int, time: str, host: str, data: dict[str, str], provider: str = SECURITY) -> str:
    values = "".join(f"<Data Name='{name}'>{escape(value)}</Data>" for name, value in data.items())
    return (
        "<Event xmlns='http://schemas.microsoft.com/win/2004/08/events/event'><System>"
        f"<Provider Name='{provider}'/><EventID>{number}</EventID><TimeCreated SystemTime='{time}'/>"
        f"<Computer>{_fqdn(host)}</Computer></System><EventData>{values}</EventData></Event>"
    )


def _controller_data(event: ControllerEvent) -> dict[str, str]:
    if event.number == 4776:
        status = "0xc000006a" if event.has_failed else "0x0"
        return {"TargetUserName": event.account, "Workstation": event.client.upper(), "Status": status}
    data = {"TargetUserName": event.account, "IpAddress": f"::ffff:{event.client}"}
    if event.has_failed:
        return data | {"ServiceName": f"krbtgt/{DOMAIN}", "Status": "0x18"}
    service = f"{event.service.upper()}$" if event.service else "krbtgt"
    return data | {"TargetDomainName": "CORP.EXAMPLE", "ServiceName": service, "Status": "0x0"}


def _sign_in(event: SignIn, time: str) -> str:
    system, browser, device = event.client
    fields = {
        "id": str(uuid.uuid5(uuid.NAMESPACE_OID, f"{time} {event}")),
        "createdDateTime": time,
        "userPrincipalName": f"{event.account}@corp.example",
        "appDisplayName": event.application,
        "ipAddress": event.place.address,
        "autonomousSystemNumber": event.place.operator,
        "location": {"countryOrRegion": event.place.country},
        "deviceDetail": {"displayName": device, "operatingSystem": system, "browser": browser},
        "status": {"errorCode": event.error if event.has_failed else 0},
        "riskLevelDuringSignIn": event.risk or "none",
    }
    return orjson.dumps(fields).decode()


def _logon(event: Logon) -> tuple[int, str, dict[str, str]]:
    package, logon_type = event.auth
    data = {
        "TargetUserName": event.account,
        "TargetDomainName": "CORP.EXAMPLE" if package == "Kerberos" else DOMAIN,
        "LogonType": str(logon_type),
        "AuthenticationPackageName": package,
        # For a remote desktop, Windows names the destination here.
        "WorkstationName": event.workstation.upper() or (event.host.upper() if package == "Negotiate" else "-"),
        "IpAddress": event.address or "127.0.0.1",
    }
    if event.logon_id or (PERSON.fullmatch(event.account) and not event.has_failed):
        data["TargetUserSid"] = action_formats.sid(event.account)
    if event.logon_id:
        data["TargetLogonId"] = hex(event.logon_id)
    if event.has_failed:
        return 4625, SECURITY, data | {"Status": "0xc000006d", "SubStatus": "0xc000006a"}
    return 4624, SECURITY, data


def _start(event: Start) -> tuple[int, str, dict[str, str]]:
    domain, _, name = event.account.rpartition("\\")
    command = event.command or f'"{event.program}" {event.arguments}'.strip()
    if is_logged_by_sysmon(event):
        user = "NT AUTHORITY\\SYSTEM" if name == SYSTEM else f"{domain or DOMAIN}\\{name}"
        data = {"User": user, "Image": event.program, "CommandLine": command, "ParentImage": event.parent}
        if event.process_id:
            data |= {"ProcessId": str(event.process_id), "ParentProcessId": str(event.parent_id)}
            data |= {"LogonId": hex(event.logon_id), "OriginalFileName": event.original_name}
            data["Hashes"] = f"SHA256={hashlib.sha256(event.program.lower().encode()).hexdigest().upper()}"
        return 1, SYSMON, data
    subject = {"SubjectUserName": f"{event.host.upper()}$", "SubjectUserSid": "S-1-5-18"} if name == SYSTEM else {}
    data = {"SubjectUserName": name, "SubjectDomainName": DOMAIN, "CommandLine": command} | subject
    if event.process_id:
        data |= {"NewProcessId": hex(event.process_id), "ProcessId": hex(event.parent_id)}
        data["SubjectLogonId"] = hex(event.logon_id)
    return 4688, SECURITY, data | {"NewProcessName": event.program, "ParentProcessName": event.parent}
