"""Winlogbeat, Filebeat and Elastic Agent, raw or ingested; Elasticsearch's answers; and Kibana's CSV."""

import re
from functools import lru_cache, partial

from decades.sources.envelopes.envelope import Envelope, Handler, Payload, Unwrapper, marked
from decades.sources.envelopes.fields import Fields, Shape, below, first_of, flattened
from decades.sources.envelopes.table import table
from decades.sources.originals import OTHER_MESSAGE, Message, WindowsEvent

_NONE: Fields = {}
_OF_A_PROGRAM = {
    "Description": "description",
    "Product": "product",
    "Company": "company",
    "FileVersion": "file_version",
}
_OF_AN_END = {"Ip": "ip", "Port": "port", "Hostname": "domain"}
# Where the ingest pipeline moves fields of event_data. Of several places, the first that is filled in counts.
_MOVED = {
    "IpAddress": "source.ip",
    "IpPort": "source.port",
    "WorkstationName": "source.domain",
    "LogonType": "winlog.logon.type",
    "LogonId": "winlog.logon.id",
    "User": "user.name",
    "UserDomain": "user.domain",
    "Image": "process.executable",
    "ProcessName": "process.executable",
    "NewProcessId": "process.pid",
    "CommandLine": "process.command_line",
    "ProcessGuid": "process.entity_id",
    "ParentImage": "process.parent.executable",
    "ParentProcessId": "process.parent.pid",
    "ParentCommandLine": "process.parent.command_line",
    "ParentProcessGuid": "process.parent.entity_id",
    "Hashes": "process.hash.sha256 process.hash.sha1 process.hash.md5",
    "OriginalFileName": "process.pe.original_file_name",
}
_ALSO_MOVED = {
    **{name: places for name, places in _MOVED.items() if name.startswith(("Parent", "Image", "Command", "User"))},
    "OriginalFileName": "file.pe.original_file_name process.pe.original_file_name",
    **{name: f"file.pe.{key} process.pe.{key}" for name, key in _OF_A_PROGRAM.items()},
    "CurrentDirectory": "process.working_directory",
    "SourceImage": "process.executable",
    "TargetFilename": "file.path",
    "ImageLoaded": "file.path dll.path",
    "Device": "file.path",
    "PipeName": "file.name",
    "TargetObject": "registry.path",
    "Details": "registry.data.strings",
    "Signature": "file.code_signature.subject_name",
    "SignatureStatus": "file.code_signature.status",
    "Signed": "file.code_signature.signed",
    "QueryName": "dns.question.name",
    "QueryResults": "dns.resolved_ip",
    "Protocol": "network.transport",
    **{f"{end.title()}{name}": f"{end}.{key}" for end in ("source", "destination") for name, key in _OF_AN_END.items()},
    "ScriptBlockText": "powershell.file.script_block_text",
    "Path": "file.path",
}
"""The further fields that rules read. They are looked for only in Sysmon's and PowerShell's events."""
_KEYWORDS = {"success": "0x8020000000000000", "failure": "0x8010000000000000"}
_INITIATED = {"egress": "true", "outbound": "true", "ingress": "false", "inbound": "false"}
Paths = list[tuple[str, list[str]]]


def _nested_handler(shape: Shape, unwrapper: Unwrapper) -> Handler | None:
    if "winlog" not in shape and not all(name in shape for name in ("event_data", "@timestamp", "computer_name")):
        return None
    needed = (name for name in _MOVED if name in unwrapper.info.windows_fields)
    paths = [(name, path.split(".")) for name in needed for path in _MOVED[name].split()]
    moved = [(name, path) for name, path in paths if path[0] in shape]
    return Handler(partial(_winlog, moved if any(path[0] != "winlog" for _, path in moved) else []))


def _winlog(moved: Paths, fields: Fields) -> Payload:
    winlog = fields.get("winlog", fields)
    if type(winlog) is not dict:
        return None
    event, data = fields.get("event") or _NONE, winlog.get("event_data") or _NONE
    host = fields.get("host")
    original = WindowsEvent(
        fields.get("@timestamp"),
        winlog.get("event_id") or event.get("code"),
        winlog.get("provider_name") or event.get("provider") or winlog.get("source_name") or winlog.get("channel"),
        winlog.get("channel"),
        winlog.get("computer_name") or (host.get("name") if type(host) is dict else host),
        _moved_back(fields, data, moved) if moved else data,
        True,
        None,
        fields.get("message"),
    )
    original.rest = partial(_rest, fields)
    return _with_heading(original, winlog, event) if original.is_a_change else original


def _with_heading(original: WindowsEvent, winlog: Fields, event: Fields) -> WindowsEvent:
    user = winlog.get("user") or _NONE
    name = f"{user.get('domain') or ''}\\{user['name']}" if user.get("name") else None
    original.data = {**original.data, **(winlog.get("user_data") or _NONE)}
    return original.with_heading(winlog.get("keywords") or event.get("outcome"), name or user.get("identifier"))


def _rest(fields: Fields) -> Fields:
    """Gather the data that only rules read, from nested fields or from flat ones."""
    flat = flattened(fields)
    rest = {name: flat[column] for column, name in _of_the_data(tuple(flat))}
    if name := flat.get("winlog.user.name"):
        name = f"{flat.get('winlog.user.domain') or ''}\\{name}"
    rest["UserID"] = name or first_of(flat, ["winlog.user.identifier"])
    if flat.get("event.outcome") in _KEYWORDS and flat.get("winlog.channel") == "Security":
        rest["Keywords"] = _KEYWORDS[flat["event.outcome"]]
    if not re.search("sysmon|powershell", str(first_of(flat, ("winlog.channel", "winlog.provider_name"))), re.I):
        return rest
    moved = {name: first_of(flat, places.split()) for name, places in _ALSO_MOVED.items()}
    hashes = below("process.hash.", flat) or below("file.hash.", flat)
    hashes["imphash"] = first_of(flat, ("file.pe.imphash", "process.pe.imphash"))
    moved["Hashes"] = ",".join(f"{kind.upper()}={value}" for kind, value in hashes.items() if value) or None
    moved["Initiated"] = _INITIATED.get(flat.get("network.direction", ""))
    return moved | {name: value for name, value in rest.items() if value is not None}


@lru_cache(1024)
def _of_the_data(columns: tuple[str, ...]) -> list[tuple[str, str]]:
    """Pair the columns of an event's data with Windows' names."""
    sections = "winlog.event_data.", "winlog.user_data.", "user_data."
    return [(column, column.removeprefix(one)) for one in sections for column in columns if column.startswith(one)]


def _moved_back(fields: Fields, data: Fields, moved: Paths) -> Fields:
    whole = dict(data)
    for name, path in moved:
        if whole.get(name) is None and type(value := fields.get(path[0])) is dict:
            value = value.get(path[1])
            whole[name] = value.get(path[2]) if len(path) > 2 and type(value) is dict else value
    return whole


def _answer(fields: Fields, unwrapper: Unwrapper) -> Payload:
    if "hits" in fields:
        hits = fields["hits"].get("hits") if type(fields["hits"]) is dict else fields["hits"]
        return unwrapper.inside_each(hits) if type(hits) is list else None
    if fields.get("_source"):
        return unwrapper.inside(fields["_source"])
    # The fields API gives each value in a list.
    listed = fields["fields"].items()
    return unwrapper.inside({name: value[0] if type(value) is list else value for name, value in listed if value})


def _ssh_handler(shape: Shape, unwrapper: Unwrapper) -> Handler | None:
    """Rebuild sshd's message from its parts, which are all that the system module's pipeline keeps."""
    if not shape.has("system.auth.ssh.event"):
        return None
    wanted = ("system.auth.ssh.event",), ("system.auth.ssh.method",), ("user.name",), ("source.ip", "source.address")
    parts = [shape.find(*names) for names in (*wanted, ("source.port",))]
    time, host, pid = shape.find("@timestamp"), shape.find("host.hostname", "host.name"), shape.find("process.pid")
    has_message = shape.find("message", "event.original")

    def attempt(fields: Fields) -> Payload:
        outcome, method, user, address, port = (first_of(fields, names) for names in parts)
        if outcome not in ("Accepted", "Failed"):
            return None if first_of(fields, has_message) else OTHER_MESSAGE
        text = f"{outcome} {method or '?'} for {user or ''}"
        text += f" from {address} port {str(port or 0).replace(',', '')} ssh2" if address else ""
        return Message(first_of(fields, time), first_of(fields, host), "sshd", first_of(fields, pid), text)

    return Handler(attempt)


ANSWER = Envelope("Elasticsearch", fields=marked(_answer, {"hits"}, {"_source"}, {"fields", "_index"}), rank=10)
NESTED = Envelope("Elastic", fields=_nested_handler, rank=20)
SSH = Envelope("Elastic", fields=_ssh_handler, rank=40)
FLAT = table(
    "Elastic",
    marker_fields=[
        "winlog.event_id",
        "winlog.computer_name",
        "winlog.channel",
        "winlog.logon.type",
        ("@timestamp", "event.code", "user.name"),
    ],
    columns={name: (name, *places.split()) for name, places in _MOVED.items()} | {"time": "@timestamp"},
    rest=_rest,
)
