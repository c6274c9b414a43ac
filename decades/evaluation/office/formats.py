"""The office's events as its hosts write them: event XML, Winlogbeat's JSON with Sysmon's starts, and sshd's syslog."""

from datetime import datetime
from xml.sax.saxutils import escape

import orjson

from decades.evaluation.office import firm
from decades.evaluation.office.journal import SYSTEM, Logon, Start

DOMAIN = "CORP"
SECURITY, SYSMON = "Microsoft-Windows-Security-Auditing", "Microsoft-Windows-Sysmon"


def line(event: Logon | Start, at: datetime) -> tuple[str, str]:
    """The ending of the file that it goes to, and its record."""
    time = at.strftime("%Y-%m-%dT%H:%M:%SZ")
    if isinstance(event, Logon) and event.host == firm.BASTION:
        outcome, port = "Failed" if event.has_failed else "Accepted", 30_000 + at.minute * 60 + at.second
        text = f"{outcome} password for {event.account} from {event.address} port {port} ssh2"
        return "sshd.log", f"{time} {event.host} sshd[{port}]: {text}"
    is_a_desk, computer = event.host.startswith("ws"), f"{event.host.upper()}.corp.example"
    number, provider, data = _logon(event) if isinstance(event, Logon) else _start(event, by_sysmon=not is_a_desk)
    if event.host in firm.CONTROLLERS:
        values = "".join(f"<Data Name='{name}'>{escape(value)}</Data>" for name, value in data.items())
        return "controllers.xml", (
            "<Event xmlns='http://schemas.microsoft.com/win/2004/08/events/event'><System>"
            f"<Provider Name='{provider}'/><EventID>{number}</EventID><TimeCreated SystemTime='{time}'/>"
            f"<Computer>{computer}</Computer></System><EventData>{values}</EventData></Event>"
        )
    winlog = {"event_id": number, "provider_name": provider, "computer_name": computer, "event_data": data}
    return "winlogbeat.json", orjson.dumps({"@timestamp": time, "winlog": winlog}).decode()


def _logon(event: Logon) -> tuple[int, str, dict[str, str]]:
    package, logon_type = event.way
    data = {
        "TargetUserName": event.account,
        "TargetDomainName": "CORP.EXAMPLE" if package == "Kerberos" else DOMAIN,
        "LogonType": str(logon_type),
        "AuthenticationPackageName": package,
        # For a remote desktop, Windows names the destination here.
        "WorkstationName": event.workstation.upper() or (event.host.upper() if package == "Negotiate" else "-"),
        "IpAddress": event.address or "127.0.0.1",
    }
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
