"""One Windows event in each of its containers, and `decades parse`."""

import csv
import io
import json
import zlib
from xml.sax.saxutils import escape

from tests.support.site import cli

SECURITY = "Microsoft-Windows-Security-Auditing"


def detailed(*arguments, says=""):
    result = cli("parse", *arguments)
    assert says in result.output
    return [json.loads(line) for line in result.stdout.splitlines()]


def parsed(*arguments, says=""):
    """Without the details."""
    return [{key: one[key] for key in one if key != "details"} for one in detailed(*arguments, says=says)]


def sid(user):
    """Each account has its own, and ann's ends in 1104."""
    return f"S-1-5-21-1-2-3-{1104 if user.lower() == 'ann' else zlib.crc32(user.lower().encode(errors='replace'))}"


def logon(user="ann", source="WS1", computer="srv1.corp.local", time="2025-06-20T17:20:17.250Z", id=4624, **more):
    data = {
        "TargetUserName": user,
        "TargetDomainName": "CORP",
        "TargetUserSid": sid(user),
        "LogonType": "3",
        "AuthenticationPackageName": "NTLM",
        "WorkstationName": source,
        "IpAddress": "10.0.0.7",
    }
    return {"id": id, "provider": SECURITY, "time": time, "computer": computer, "data": data | more}


def xml(event):
    data = "".join(f"<Data Name='{name}'>{escape(value)}</Data>" for name, value in event["data"].items())
    return (
        "<Event xmlns='http://schemas.microsoft.com/win/2004/08/events/event'><System>"
        f"<Provider Name='{event['provider']}'/><EventID>{event['id']}</EventID>"
        f"<TimeCreated SystemTime='{event['time']}'/><Computer>{event['computer']}</Computer></System>"
        f"<EventData>{data}</EventData></Event>"
    )


def ecs(event):
    winlog = {"event_id": event["id"], "provider_name": event["provider"], "computer_name": event["computer"]}
    return {
        "@timestamp": event["time"],
        "host": {"name": "collector"},
        "winlog": winlog | {"event_data": event["data"]},
    }


def wazuh(event):
    system = {"eventID": str(event["id"]), "providerName": event["provider"], "computer": event["computer"]}
    data = {name[0].lower() + name[1:]: value.replace("\\", "\\\\") for name, value in event["data"].items()}
    return {"data": {"win": {"system": system | {"systemTime": event["time"]}, "eventdata": data}}}


def nxlog(event):
    heading = {"EventTime": event["time"].replace("T", " ").rstrip("Z"), "Hostname": event["computer"]}
    return heading | {"EventID": event["id"], "SourceName": event["provider"], "AccountName": "SYSTEM"} | event["data"]


def sentinel(event):
    return {"TimeGenerated [UTC]": event["time"], "Computer": event["computer"], "EventID": event["id"]} | event["data"]


def classic(event):
    data = event["data"]
    return (
        f"06/20/2025 05:20:17.250 PM\nEventCode={event['id']}\nComputerName={event['computer']}\nMessage=Logon.\n"
        "Subject:\n\tSecurity ID:\t\tS-1-0-0\n\tAccount Name:\t\t-\n\tAccount Domain:\t\t-\n"
        f"Logon Type:\t\t{data['LogonType']}\nNew Logon:\n\tSecurity ID:\t\t{data['TargetUserSid']}\n"
        f"\tAccount Name:\t\t{data['TargetUserName']}\n\tAccount Domain:\t\t{data['TargetDomainName']}\n"
        f"\tWorkstation Name:\t{data['WorkstationName']}\n\tSource Network Address:\t{data['IpAddress']}\n"
        f"\tAuthentication Package:\t{data['AuthenticationPackageName']}\n"
    )


def json_lines(objects):
    return "".join(json.dumps(one, ensure_ascii=False) + "\n" for one in objects)


def table(rows, delimiter=","):
    rows, text = list(rows), io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), delimiter=delimiter, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


CONTAINERS = {
    "xml": lambda events: "\n".join(map(xml, events)),
    "xml with a root": lambda events: f"<?xml version='1.0'?>\n<Events>{''.join(map(xml, events))}</Events>",
    "ecs": lambda events: json_lines(map(ecs, events)),
    "elasticsearch hits": lambda events: json.dumps([{"_source": ecs(event)} for event in events], indent=2),
    "wazuh": lambda events: json_lines(map(wazuh, events)),
    "nxlog": lambda events: json_lines(map(nxlog, events)),
    "sentinel": lambda events: table(map(sentinel, events)),
    "sentinel with semicolons and a title": lambda events: "Logons\n\n" + table(map(sentinel, events), ";") + ";;\n",
    "splunk raw xml": lambda events: table({"_raw": xml(event)} for event in events),
    "splunk raw classic": lambda events: table({"_raw": classic(event), "host": "collector"} for event in events),
}
