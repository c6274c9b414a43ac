"""The same events as each tool writes them, and the wrappers and containers that can hold the result.

A record is a dict or a text. An event is what `logs.logon` gives, or for sshd what `attempt` gives.
"""

import gzip
import io
import json
import tarfile
import zipfile
from datetime import datetime
from xml.sax.saxutils import escape, quoteattr

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from tests.support.writers import changes, logs

SUBJECT = ["SubjectUserSid", "SubjectUserName", "SubjectDomainName", "SubjectLogonId"]
TARGET = ["TargetUserSid", "TargetUserName", "TargetDomainName"]
CLIENT = ["LogonType", "LogonProcessName", "AuthenticationPackageName", "WorkstationName"]
END = ["TransmittedServices", "LmPackageName", "KeyLength", "ProcessId", "ProcessName", "IpAddress", "IpPort"]
STARTED = ["NewProcessId", "NewProcessName", "TokenElevationType", "ProcessId", "CommandLine"]
ORDER = {
    4624: [*SUBJECT, *TARGET, "TargetLogonId", *CLIENT, "LogonGuid", *END],
    4625: [*SUBJECT, *TARGET, "Status", "FailureReason", "SubStatus", *CLIENT, *END],
    4688: [*SUBJECT, *STARTED, *TARGET, "TargetLogonId", "ParentProcessName", "MandatoryLabel"],
}
ACCOUNT = "\tSecurity ID:\t\t{{{0}UserSid}}\n\tAccount Name:\t\t{{{0}UserName}}\n"
ACCOUNT += "\tAccount Domain:\t\t{{{0}DomainName}}\n"
BY = ACCOUNT.format("Subject") + "\tLogon ID:\t\t{SubjectLogonId}\n\n"
NETWORK = (
    "\nProcess Information:\n\tProcess ID:\t\t{ProcessId}\n\tProcess Name:\t\t{ProcessName}\n\nNetwork Information:\n"
    "\tWorkstation Name:\t{WorkstationName}\n\tSource Network Address:\t{IpAddress}\n\tSource Port:\t\t{IpPort}\n\n"
    "Detailed Authentication Information:\n\tLogon Process:\t\t-\n"
    "\tAuthentication Package:\t{AuthenticationPackageName}\n"
    "\tTransited Services:\t-\n\tPackage Name (NTLM only):\t-\n\tKey Length:\t\t0"
)
MESSAGES = {
    4624: f"An account was successfully logged on.\n\nSubject:\n{BY}Logon Type:\t\t\t{{LogonType}}\n\nNew Logon:\n"
    f"{ACCOUNT.format('Target')}\tLogon ID:\t\t{{TargetLogonId}}\n\tLogon GUID:\t\t-\n{NETWORK}",
    4625: f"An account failed to log on.\n\nSubject:\n{BY}Logon Type:\t\t\t{{LogonType}}\n\n"
    f"Account For Which Logon Failed:\n{ACCOUNT.format('Target')}\nFailure Information:\n\tFailure Reason:\t\t-\n"
    f"\tStatus:\t\t\t{{Status}}\n\tSub Status:\t\t{{SubStatus}}\n{NETWORK}",
    4688: f"A new process has been created.\n\nCreator Subject:\n{BY}Target Subject:\n{ACCOUNT.format('Target')}"
    "\tLogon ID:\t\t0x0\n\nProcess Information:\n\tNew Process ID:\t\t{NewProcessId}\n"
    "\tNew Process Name:\t{NewProcessName}\n\tToken Elevation Type:\t%%1938\n\tMandatory Label:\t\t-\n"
    "\tCreator Process ID:\t{ProcessId}\n\tCreator Process Name:\t{ParentProcessName}\n"
    "\tProcess Command Line:\t{CommandLine}",
}


MESSAGES |= {event_id: f"A change.\n\n{text}" for event_id, (_, text) in changes.SECURITY.items()}


def whole(event):
    """With every field that Windows gives it."""
    numbers = dict.fromkeys(("SubjectLogonId", "TargetLogonId", "ProcessId", "Status", "SubStatus"), "0x0")
    given = numbers | {"IpPort": "50122"} | event["data"]
    return event | {"data": {name: given.get(name, "-") for name in ORDER[event["id"]]}}


def start(user="ann", path="C:\\Windows\\cmd.exe", command="cmd /c dir", parent="C:\\Windows\\explorer.exe", **more):
    data = {"SubjectUserName": user, "SubjectDomainName": "CORP", "SubjectUserSid": logs.sid(user)}
    data |= {"NewProcessName": path, "CommandLine": command, "ParentProcessName": parent, "NewProcessId": "0x1a2c"}
    return whole(logs.logon(id=4688, **more) | {"data": data})


def attempt(user="ann", address="10.0.0.7", computer="srv1", time="2025-06-20T17:20:17Z", outcome="Accepted"):
    text = f"{outcome} password for {user} from {address} port 50122 ssh2"
    return {"time": time, "computer": computer, "text": text, "outcome": outcome, "user": user, "address": address}


def when(event, pattern):
    return datetime.fromisoformat(event["time"]).strftime(pattern)


def message(event):
    return MESSAGES[event["id"]].format(**event["data"])


def in_one_line(event):
    return message(event).replace("\n", "  ").replace("\t", " ")


def in_french(event):
    """Only the order of its lines says what they are."""
    lines = [line.partition(":\t") for line in message(event).split("\n")]
    return "\r\n".join(
        f"\tChamp {n}\xa0:\t{value}" if is_field else "Titre\xa0:" if label.endswith((":", ".")) else label
        for n, (label, is_field, value) in enumerate(lines)
    )


def heading(event, *names):
    return dict(zip(names, (event["time"], event["id"], event["provider"], event["computer"]), strict=True))


def tree(event, attributes, data):
    system = {"EventID": event["id"], "Computer": event["computer"]}
    system |= attributes("Provider", {"Name": event["provider"]}) | attributes(
        "TimeCreated", {"SystemTime": event["time"]}
    )
    return {"Event": {"System": system, "EventData": data}}


def listed(event):
    return {"Data": [{"@Name": name, "#text": value} for name, value in event["data"].items()]}


def ingested(event):
    data = dict(event["data"])
    if event["id"] == 4688:
        moved = {
            "process": {
                "executable": data.pop("NewProcessName"),
                "parent": {"executable": data.pop("ParentProcessName")},
            }
        }
    else:
        moved = {"source": {"ip": data.pop("IpAddress"), "domain": data.pop("WorkstationName")}}
    return logs.ecs(event | {"data": data}) | moved


def defender(event):
    data, role = event["data"], "Subject" if event["id"] == 4688 else "Target"
    names = {"AccountName": f"{role}UserName", "AccountDomain": f"{role}DomainName", "LogonType": "LogonType"}
    names |= {"Protocol": "AuthenticationPackageName", "RemoteIP": "IpAddress", "RemoteDeviceName": "WorkstationName"}
    names |= {"FolderPath": "NewProcessName", "ProcessCommandLine": "CommandLine"}
    names |= {"InitiatingProcessFolderPath": "ParentProcessName"}
    action = {4624: "LogonSuccess", 4625: "LogonFailed", 4688: "ProcessCreated"}[event["id"]]
    row = {"Timestamp": event["time"], "DeviceName": event["computer"], "ActionType": action}
    return row | {column: data.get(name, "") for column, name in names.items()}


def hayabusa(event):
    short = {"LogonType": "Type", "IpAddress": "SrcIP", "CommandLine": "Cmdline", "NewProcessName": "Proc"}
    details = {short[name]: value for name, value in event["data"].items() if name in short}
    extra = {name: value for name, value in event["data"].items() if name not in short}
    row = {"Timestamp": event["time"], "Computer": event["computer"], "Channel": "Sec", "EventID": event["id"]}
    return row | {"Details": details, "ExtraFieldInfo": " ¦ ".join(f"{name}: {one}" for name, one in extra.items())}


def splunk_cells(event):
    data = event["data"]
    names = {"Logon_Type": "LogonType", "Authentication_Package": "AuthenticationPackageName"}
    names |= {"Source_Network_Address": "IpAddress", "Workstation_Name": "WorkstationName"}
    names |= {"New_Process_Name": "NewProcessName", "Creator_Process_Name": "ParentProcessName"}
    row = heading(event, "_time", "EventCode", "SourceName", "ComputerName")
    for column, name in (("Account_Name", "UserName"), ("Account_Domain", "DomainName")):
        row[column] = f"{data[f'Subject{name}']}\n{data[f'Target{name}']}"
    return row | {
        column: data.get(name, "") for column, name in (names | {"Process_Command_Line": "CommandLine"}).items()
    }


def snare(event):
    fields = [
        "1",
        "Security",
        "7",
        when(event, "%a %b %d %T %Y"),
        event["id"],
        event["provider"],
        "N/A",
        "N/A",
        "Audit",
    ]
    return "\t".join(map(str, ["MSWinEventLog", *fields, event["computer"], "Logon", "", in_one_line(event), 7]))


def wincollect(event):
    fields = heading(event, "TimeGenerated", "EventID", "Source", "Computer") | {"Message": in_one_line(event)}
    return "AgentDevice=WindowsLog\t" + "\t".join(f"{name}={value}" for name, value in fields.items())


def viewer(event):
    fields = {"Log Name": "Security", "Source": event["provider"], "Date": event["time"], "Event ID": event["id"]}
    lines = [f"  {name}: {value}" for name, value in (fields | {"Computer": event["computer"]}).items()]
    return "\n".join(["Event[0]:", *lines, "  Description: ", message(event)])


def splunk_text(event):
    lines = [when(event, "%m/%d/%Y %I:%M:%S %p"), "LogName=Security", f"EventCode={event['id']}"]
    return "\n".join([*lines, f"ComputerName={event['computer']}", f"Message={message(event)}"])


COMMON = "TimeCreated", "EventID", "ProviderName", "Computer"
WINDOWS = {
    "xml": logs.xml,
    "evtx": lambda event: tree(event, lambda tag, value: {tag: {"#attributes": value}}, event["data"]),
    "chainsaw": lambda event: tree(event, lambda tag, value: {f"{tag}_attributes": value}, event["data"]),
    "xml as json": lambda event: tree(event, lambda tag, value: {tag: value}, listed(event)),
    "ecs": logs.ecs,
    "ecs, ingested": ingested,
    "wazuh": logs.wazuh,
    "nxlog": logs.nxlog,
    "sentinel": logs.sentinel,
    "sentinel, with event data": lambda event: logs.sentinel(
        event | {"data": {"EventData": json.dumps(event["data"])}}
    ),
    "defender": defender,
    "evtxecmd": lambda event: (
        heading(event, *COMMON) | {"ChunkNumber": 1, "Payload": json.dumps({"EventData": listed(event)})}
    ),
    "hayabusa": hayabusa,
    "inserts": lambda event: heading(event, *COMMON) | {"StringInserts": list(event["data"].values())},
    "powershell": lambda event: (
        heading(event, "TimeCreated", "Id", "ProviderName", "MachineName") | {"Message": message(event)}
    ),
    "promtail, in French": lambda event: (
        heading(event, "timeCreated", "event_id", "source", "computer")
        | {"channel": "Security", "eventRecordID": 7, "message": in_french(event)}
    ),
    "splunk's cells": splunk_cells,
    "splunk's text": splunk_text,
    "snare": snare,
    "wincollect": wincollect,
    "wevtutil": viewer,
}


def syslog_line(event):
    return f"{when(event, '%b %e %T')} {event['computer']} sshd[7]: {event['text']}"


def filebeat(event):
    ssh = {"auth": {"ssh": {"event": event["outcome"], "method": "password"}}}
    who = {"user": {"name": event["user"]}, "source": {"ip": event["address"], "port": 50122}}
    return {"@timestamp": event["time"], "host": {"hostname": event["computer"]}, "system": ssh} | who


def journald(event):
    time = str(int(datetime.fromisoformat(event["time"]).timestamp()) * 1_000_000)
    return {"__REALTIME_TIMESTAMP": time, "_HOSTNAME": event["computer"], "_COMM": "sshd", "MESSAGE": event["text"]}


SSHD = {
    "syslog": syslog_line,
    "syslog, with ISO times": lambda event: f"{event['time']} {event['computer']} sshd-session[7]: {event['text']}",
    "rfc 5424": lambda event: f'<38>1 {event["time"]} {event["computer"]} sshd 7 - [a b="]"] {event["text"]}',
    "journald": journald,
    "filebeat": filebeat,
    "sentinel's syslog": lambda event: (
        {"TimeGenerated": event["time"], "Computer": event["computer"]}
        | {"ProcessName": "sshd", "SyslogMessage": event["text"]}
    ),
    "openssh for windows": lambda event: logs.xml(
        event | {"id": 4, "provider": "OpenSSH", "data": {"payload": event["text"]}}
    ),
}


def as_text(record):
    return record if isinstance(record, str) else json.dumps(record, ensure_ascii=False)


def on_a_line(before):
    return lambda record, event: None if "\n" in as_text(record) else before(event) + as_text(record)


def typed(value):
    if isinstance(value, dict):
        return {"kvlistValue": {"values": [{"key": key, "value": typed(inner)} for key, inner in value.items()]}}
    if isinstance(value, list):
        return {"arrayValue": {"values": [typed(inner) for inner in value]}}
    return {"intValue" if isinstance(value, int) else "stringValue": str(value)}


WRAPPERS = {
    "none": lambda record, event: record,
    "splunk": lambda record, event: {"_time": event["time"], "host": "collector", "_raw": as_text(record)},
    "elasticsearch": lambda record, event: {"_index": "logs", "_source": record} if isinstance(record, dict) else None,
    "unknown, as text": lambda record, event: {"received": event["time"], "tenant": "a", "blob": as_text(record)},
    "unknown, nested": lambda record, event: {"ts": event["time"], "outer": {"inner": {"evt": record}}},
    "syslog": on_a_line(lambda event: f"<14>{event['time']} relay nxlog[1]: "),
    "wazuh": on_a_line(lambda event: when(event, "%Y %b %d %T") + " (agent) any->file "),
    "loki": lambda record, event: {"stream": {"job": "a"}, "values": [[event["time"], as_text(record)]]},
    "opentelemetry": lambda record, event: {
        "resourceLogs": [{"scopeLogs": [{"logRecords": [{"timeUnixNano": event["time"], "body": typed(record)}]}]}]
    },
}
"""Each gives None for a record that it cannot hold."""


def rows(records):
    """A column for each field, with dots for nesting and JSON for lists."""
    table = pd.json_normalize([json.loads(json.dumps(one), parse_int=str) for one in records]).fillna("")
    return table.map(lambda cell: json.dumps(cell) if isinstance(cell, list) else cell)


def parquet(records):
    pq.write_table(pa.Table.from_pandas(rows(records)), sink := pa.BufferOutputStream())
    return sink.getvalue().to_pybytes()


def log_analytics(records):
    table = rows(records)
    return json.dumps({"tables": [{"columns": [{"name": name} for name in table], "rows": table.to_numpy().tolist()}]})


def clixml(records):
    def cells(row):
        spelt = {name: escape(cell).replace("\r", "_x000D_").replace("\n", "_x000A_") for name, cell in row.items()}
        return "".join(f"<S N={quoteattr(name)}>{cell}</S>" for name, cell in spelt.items())

    objects = "".join(f"<Obj><MS>{cells(row)}</MS></Obj>\n" for row in rows(records).to_dict("records"))
    return f'<Objs xmlns="http://schemas.microsoft.com/powershell/2004/04">\n{objects}</Objs>'


JSON = {
    "json lines": logs.json_lines,
    "json array": json.dumps,
    "indented json": lambda records: "".join(json.dumps(one, indent=2) + "\n" for one in records),
    "an answer, a record a line": lambda records: '{"records": [' + ",\n".join(map(json.dumps, records)) + "]}",
    "lines with commas": lambda records: "".join(json.dumps(one) + ",\n" for one in records),
    "an api's answer": lambda records: json.dumps({"count": len(records), "items": records}),
}
TABLES = {
    "csv": lambda records: rows(records).to_csv(index=False),
    "tsv": lambda records: rows(records).to_csv(index=False, sep="\t"),
    "parquet": parquet,
    "log analytics": log_analytics,
    "clixml": clixml,
}
TEXT = {"text": lambda records: "".join(f"{one}\n" for one in records)}


def containers(records):
    """Those that can hold them. A table has no place for lists of objects or for a tree's attributes."""
    if isinstance(records[0], str):
        return TEXT
    return JSON if any(mark in json.dumps(records) for mark in ("[{", "[[", '"Details": {')) else JSON | TABLES


def zipped(*members, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for number, content in enumerate(members):
            archive.writestr(f"member{number}", content)
    return packed.getvalue()


def tarred(*members):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for number, content in enumerate(members):
            entry = tarfile.TarInfo(f"logs/member{number}")
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


PACKINGS = [bytes, gzip.compress, zipped, lambda data: gzip.compress(tarred(gzip.compress(data)))]


def starts(day, commands, user="ann", **more):
    """Winlogbeat's lines for a start of each command, a second apart from 10:00."""
    times = (f"{day}T{10 + n // 3600}:{n // 60 % 60:02}:{n % 60:02}Z" for n in range(len(commands)))
    events = (start(user, command=one, time=time, **more) for one, time in zip(commands, times, strict=True))
    return logs.json_lines(list(map(logs.ecs, events)))
