"""Winlogbeat, Filebeat and Elastic Agent, raw or ingested; Elasticsearch's answers; and Kibana's CSV."""

from functools import partial

from decades.sources.envelopes.envelope import Envelope, Fields, Fit, Opened, Opening, Shape, first_of
from decades.sources.envelopes.table import table
from decades.sources.originals import OTHER_MESSAGE, Message, WindowsEvent

_NONE: Fields = {}
# Where the ingest pipeline moves fields of event_data.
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
    "Hashes": "process.hash.sha256",
}
Paths = list[tuple[str, list[str]]]


def _fit_nested(shape: Shape, opening: Opening) -> Fit | None:
    if "winlog" not in shape and not all(name in shape for name in ("event_data", "@timestamp", "computer_name")):
        return None
    paths = [(name, path.split(".")) for name, path in _MOVED.items() if name in opening.context.windows_fields]
    moved = [(name, path) for name, path in paths if path[0] in shape]
    return Fit(partial(_winlog, moved if any(path[0] != "winlog" for _, path in moved) else []))


def _winlog(moved: Paths, fields: Fields) -> Opened:
    winlog = fields.get("winlog", fields)
    if type(winlog) is not dict:
        return None
    event, data = fields.get("event") or _NONE, winlog.get("event_data") or _NONE
    host = fields.get("host")
    return WindowsEvent(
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


def _moved_back(fields: Fields, data: Fields, moved: Paths) -> Fields:
    whole = dict(data)
    for name, path in moved:
        if whole.get(name) is None and type(value := fields.get(path[0])) is dict:
            value = value.get(path[1])
            whole[name] = value.get(path[2]) if len(path) > 2 and type(value) is dict else value
    return whole


def _fit_answer(shape: Shape, opening: Opening) -> Fit | None:
    def hits(fields: Fields) -> Opened:
        found = fields["hits"].get("hits") if type(fields["hits"]) is dict else fields["hits"]
        return opening.several(found) if type(found) is list else None

    def hit(fields: Fields) -> Opened:
        if fields.get("_source"):
            return opening.inside(fields["_source"])
        # The fields API gives each value in a list.
        return opening.inside(
            {name: one[0] if type(one) is list else one for name, one in fields["fields"].items() if one}
        )

    if "hits" in shape:
        return Fit(hits)
    return Fit(hit) if "_source" in shape or ("fields" in shape and "_index" in shape) else None


def _fit_ssh(shape: Shape, opening: Opening) -> Fit | None:
    """The system module's pipeline keeps the parts of sshd's message, and drops the message."""
    if not shape.has("system.auth.ssh.event"):
        return None
    wanted = ("system.auth.ssh.event",), ("system.auth.ssh.method",), ("user.name",), ("source.ip", "source.address")
    parts = [shape.find(*names) for names in (*wanted, ("source.port",))]
    time, host, pid = shape.find("@timestamp"), shape.find("host.hostname", "host.name"), shape.find("process.pid")
    has_message = shape.find("message", "event.original")

    def attempt(fields: Fields) -> Opened:
        outcome, method, user, address, port = (first_of(fields, names) for names in parts)
        if outcome not in ("Accepted", "Failed"):
            return None if first_of(fields, has_message) else OTHER_MESSAGE
        text = f"{outcome} {method or '?'} for {user or ''}"
        text += f" from {address} port {str(port or 0).replace(',', '')} ssh2" if address else ""
        return Message(first_of(fields, time), first_of(fields, host), "sshd", first_of(fields, pid), text)

    return Fit(attempt)


ANSWER = Envelope("Elasticsearch", fields=_fit_answer, rank=10)
NESTED = Envelope("Elastic", fields=_fit_nested, rank=20)
SSH = Envelope("Elastic", fields=_fit_ssh, rank=40)
FLAT = table(
    "Elastic",
    told_by=[
        "winlog.event_id",
        "winlog.computer_name",
        "winlog.channel",
        "winlog.logon.type",
        ("@timestamp", "event.code", "user.name"),
    ],
    columns={name: (name, column) for name, column in _MOVED.items()} | {"time": "@timestamp"},
)
