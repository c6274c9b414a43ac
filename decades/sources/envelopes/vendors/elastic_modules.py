"""Filebeat's modules and Elastic Agent's integrations, after their pipelines have moved a record's fields to ECS."""

from decades.sources.envelopes import audit_text
from decades.sources.envelopes.envelope import Envelope, Handler, Metadata, Payload, Unwrapper
from decades.sources.envelopes.fields import Fields, Shape, below, flattened
from decades.sources.originals import AUDITD, Message

_ADDRESS, _COUNTRY, _ASN = "source.ip", "source.geo.country_iso_code", "source.as.number"
_AGENT = "user_agent.original"
_CONNECTION = {"uid": "zeek.session_id", "ts": "@timestamp", "id.orig_h": _ADDRESS, "id.resp_h": "destination.ip"}
MODULES = {
    "azure.signinlogs.properties.": (
        {"createdDateTime": "azure.signinlogs.properties.created_at", "ipAddress": _ADDRESS, "userAgent": _AGENT}
        | {"location.countryOrRegion": _COUNTRY, "autonomousSystemNumber": _ASN}
    ),
    "o365.audit.": (
        {"Operation": "event.action", "ClientIP": _ADDRESS, "UserId": "user.id", "Id": "event.id", "UserAgent": _AGENT}
        | {"CreationTime": "@timestamp"}
    ),
    "azure.auditlogs.properties.": {"callerIpAddress": _ADDRESS, "result": "event.outcome"},
    "okta.": (
        {"published": "@timestamp", "client.ipAddress": "okta.client.ip", "securityContext.asNumber": _ASN}
        | {"client.geographicalContext.country": "client.geo.country_name"}
    ),
    "aws.cloudtrail.": (
        {"eventName": "event.action", "eventTime": "@timestamp", "eventID": "event.id", "userAgent": _AGENT}
        | {"eventSource": "event.provider"}
        | {"sourceIPAddress": "source.address", "userIdentity.accountId": "cloud.account.id"}
        | {"userIdentity.userName": "user.name", "responseElements.ConsoleLogin": "event.outcome"}
        | {"requestParameters.roleArn": "aws.cloudtrail.flattened.request_parameters.roleArn"}
    ),
    "google_workspace.": (
        {"id.time": "@timestamp", "id.applicationName": "event.provider", "id.uniqueQualifier": "event.id"}
        | {"actor.email": "source.user.email", "events.name": "event.action", "ipAddress": _ADDRESS}
        | {"application_name": "google_workspace.saml.application_name"}
    ),
    "cisco_duo.auth.": {"isotimestamp": "@timestamp", "user.name": "user.name", "access_device.ip": _ADDRESS},
    "zeek.kerberos.": _CONNECTION | {"error_msg": "zeek.kerberos.error.msg"},
    "zeek.ntlm.": (
        _CONNECTION | {"domainname": "zeek.ntlm.domain", "server_nb_computer_name": "zeek.ntlm.server.name.netbios"}
    ),
    "zeek.ssh.": _CONNECTION,
    "zeek.rdp.": _CONNECTION,
}
"""Most of a product's fields only move below its prefix, and may lose their capitals. These go to other places."""
_SUDO, _AUDIT = "system.auth.sudo.", "auditd.log."
_OF_AN_AUDIT_RECORD = {
    "pid": "process.pid",
    "ppid": "process.parent.pid",
    "uid": "user.id",
    "auid": "user.audit.id",
    "euid": "user.effective.id",
    "acct": "user.name",
    "exe": "process.executable",
    "addr": "source.address",
    "arch": "host.architecture",
    "res": "event.outcome",
}
_OF_AUDITBEAT = {
    "AUID": "user.audit.name",
    "UID": "user.name",
    "EUID": "user.effective.name",
    "ses": "auditd.session",
    "addr": "source.ip",
    "res": "auditd.result",
}


def _handler(shape: Shape, unwrapper: Unwrapper) -> Handler | None:
    roots = {name.partition(".")[0] for name in shape.names}
    modules = [(prefix, moved) for prefix, moved in MODULES.items() if prefix.partition(".")[0] in roots]
    if "@timestamp" not in shape or not (modules or {"system", "auditd"} & roots):
        return None

    def record(fields: Fields) -> Payload:
        flat = flattened(fields)
        if flat.get(f"{_SUDO}command"):
            return _sudo(flat)
        if flat.get("system.auth.useradd.shell") and not flat.get("message"):
            return _useradd(flat)
        if flat.get(f"{_AUDIT}sequence"):
            return unwrapper.inside(flat.get("event.original"), Metadata(host=_host(flat))) or _audit_record(flat)
        if flat.get("auditd.message_type"):
            return _auditbeat_event(flat)
        for prefix, moved in modules:
            if own := below(prefix, flat):
                back = {name: flat[place] for name, place in moved.items() if place in flat}
                metadata = Metadata(received=flat["@timestamp"], in_utc=True)
                return unwrapper.inside(flat.get("event.original"), metadata) or unwrapper.inside(back | own, metadata)
        return None

    return Handler(record)


def _sudo(flat: Fields) -> Message:
    """Rebuild sudo's message from its parts, which are all that the pipeline keeps."""
    error, terminal, role, command = (flat.get(_SUDO + part) for part in ("error", "tty", "user", "command"))
    reason = f"{error} ; " if error else ""
    text = f"{flat.get('user.name')} : {reason}TTY={terminal or 'unknown'} ; USER={role} ; COMMAND={command}"
    return Message(flat["@timestamp"], _host(flat), "sudo", None, text)


def _useradd(flat: Fields) -> Message:
    text = f"new user: name={flat.get('user.name')}, UID={flat.get('user.id')}"
    return Message(flat["@timestamp"], _host(flat), "useradd", flat.get("process.pid"), text)


def _audit_record(flat: Fields) -> Message:
    own = below(_AUDIT, flat)
    fields = {name: flat.get(place) for name, place in _OF_AN_AUDIT_RECORD.items()} | own
    fields["success"] = {True: "yes", "true": "yes"}.get(own.get("success", ""), own.get("success"))
    fields["arch"] = "c000003e" if fields["arch"] == "x86_64" else fields["arch"]
    if type(arguments := flat.get("process.args")) is list:
        fields |= {"cmd": " ".join(map(str, arguments))} | {f"a{place}": word for place, word in enumerate(arguments)}
    text = audit_text.raw(str(own.get("record_type") or flat.get("event.action")).upper(), fields)
    return Message(flat["@timestamp"], own.get("node") or _host(flat), AUDITD, own["sequence"], text, in_utc=True)


def _auditbeat_event(flat: Fields) -> Message:
    """Rebuild an audit record from Auditbeat or the Auditd Manager, which join an event's records and name its IDs."""
    data, kind = below("auditd.data.", flat), str(flat["auditd.message_type"]).lower()
    fields = {name: flat.get(place) for name, place in (_OF_AN_AUDIT_RECORD | _OF_AUDITBEAT).items()} | data
    fields["success"] = "yes" if fields["res"] == "success" else "no"
    fields["acct"] = data.get("acct") or (flat.get("auditd.summary.actor.secondary") if "login" in kind else None)
    text = audit_text.raw(kind.upper(), fields)
    if type(arguments := flat.get("process.args")) is list:
        text += f" type={audit_text.raw('EXECVE', {f'a{place}': word for place, word in enumerate(arguments)})}"
    return Message(flat["@timestamp"], _host(flat), AUDITD, flat.get("auditd.sequence"), text, in_utc=True)


def _host(flat: Fields) -> object:
    return flat.get("host.hostname") or flat.get("host.name")


ENVELOPE = Envelope("Elastic's modules", fields=_handler, rank=33)
