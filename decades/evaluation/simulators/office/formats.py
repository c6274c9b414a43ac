"""Writes the office's events as event XML, Winlogbeat's JSON with Sysmon's starts, syslog, or Entra's JSON."""

import re
import uuid
from datetime import datetime
from xml.sax.saxutils import escape

import orjson

from decades.evaluation.simulators.office import firm
from decades.evaluation.simulators.office.journal import ControllerEvent, Event, Logon, SignIn, Start, Sudo
from decades.evaluation.simulators.office.programs import SYSTEM

DOMAIN = "CORP"
SECURITY, SYSMON = "Microsoft-Windows-Security-Auditing", "Microsoft-Windows-Sysmon"
_PERSON = re.compile(r"(?:u|first\.last)(\d+)")
"""Finds a person's number, which gives the SID, under the old name or the new one."""


def record(event: Event, at: datetime) -> tuple[str, str]:
    """Write an event as a log record. Return the suffix of its file's name, and the record."""
    time = at.strftime("%Y-%m-%dT%H:%M:%SZ")
    if isinstance(event, SignIn):
        return "entra.json", _sign_in(event, time)
    if isinstance(event, ControllerEvent):
        return "controllers.xml", _as_xml(event.number, time, firm.CONTROLLERS[at.second % 2], _controller_data(event))
    if isinstance(event, Sudo):
        text = f"{event.account} : TTY=pts/0 ; PWD=/home/{event.account} ; USER=root ; COMMAND={event.command}"
        return "sshd.log", f"{time} {event.host} sudo: {text}"
    if isinstance(event, Logon) and event.host in (firm.BASTION, *firm.LINUX):
        outcome, port = "Failed" if event.has_failed else "Accepted", 30_000 + at.minute * 60 + at.second
        method = "password" if event.host == firm.BASTION else "gssapi-with-mic"
        text = f"{outcome} {method} for {event.account} from {event.address} port {port} ssh2"
        return "sshd.log", f"{time} {event.host} sshd[{port}]: {text}"
    is_a_desk = event.host.startswith("ws")
    number, provider, data = _logon(event) if isinstance(event, Logon) else _start(event, by_sysmon=not is_a_desk)
    if event.host in firm.CONTROLLERS:
        return "controllers.xml", _as_xml(number, time, event.host, data, provider)
    winlog = {"event_id": number, "provider_name": provider, "computer_name": _fqdn(event.host), "event_data": data}
    return "winlogbeat.json", orjson.dumps({"@timestamp": time, "winlog": winlog}).decode()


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
    if (person := _PERSON.fullmatch(event.account)) and not event.has_failed:
        data["TargetUserSid"] = f"S-1-5-21-1-2-3-{1000 + int(person[1])}"
    if event.has_failed:
        return 4625, SECURITY, data | {"Status": "0xc000006d", "SubStatus": "0xc000006a"}
    return 4624, SECURITY, data


def _start(event: Start, *, by_sysmon: bool) -> tuple[int, str, dict[str, str]]:
    domain, _, name = event.account.rpartition("\\")
    command = f'"{event.program}" {event.arguments}'.strip()
    if by_sysmon:
        user = "NT AUTHORITY\\SYSTEM" if name == SYSTEM else f"{domain or DOMAIN}\\{name}"
        return 1, SYSMON, {"User": user, "Image": event.program, "CommandLine": command, "ParentImage": event.parent}
    subject = {"SubjectUserName": f"{event.host.upper()}$", "SubjectUserSid": "S-1-5-18"} if name == SYSTEM else {}
    data = {"SubjectUserName": name, "SubjectDomainName": DOMAIN, "CommandLine": command} | subject
    return 4688, SECURITY, data | {"NewProcessName": event.program, "ParentProcessName": event.parent}
