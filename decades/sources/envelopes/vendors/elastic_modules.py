"""Filebeat's modules and Elastic Agent's integrations, after their pipelines have moved a record's fields to ECS."""

from typing import NamedTuple

from decades.sources.envelopes.envelope import Envelope, Fields, Fit, Opened, Opening, Shape, Wrapping, flattened
from decades.sources.originals import Message


class Module(NamedTuple):
    prefix: str
    """Of the fields that have only moved down, and may have lost their capitals."""
    moved: dict[str, str]
    """The product's own name -> where the field is now."""


_ADDRESS, _COUNTRY, _OPERATOR = "source.ip", "source.geo.country_iso_code", "source.as.number"
_AGENT = "user_agent.original"
_CONNECTION = {"uid": "zeek.session_id", "ts": "@timestamp", "id.orig_h": _ADDRESS, "id.resp_h": "destination.ip"}
MODULES = (
    Module(
        "azure.signinlogs.properties.",
        {"createdDateTime": "azure.signinlogs.properties.created_at", "ipAddress": _ADDRESS, "userAgent": _AGENT}
        | {"location.countryOrRegion": _COUNTRY, "autonomousSystemNumber": _OPERATOR},
    ),
    Module(
        "o365.audit.",
        {"Operation": "event.action", "ClientIP": _ADDRESS, "UserId": "user.id", "Id": "event.id", "UserAgent": _AGENT}
        | {"CreationTime": "@timestamp"},
    ),
    Module(
        "okta.",
        {"published": "@timestamp", "client.ipAddress": "okta.client.ip", "securityContext.asNumber": _OPERATOR}
        | {"client.geographicalContext.country": "client.geo.country_name"},
    ),
    Module(
        "aws.cloudtrail.",
        {"eventName": "event.action", "eventTime": "@timestamp", "eventID": "event.id", "userAgent": _AGENT}
        | {"sourceIPAddress": "source.address", "userIdentity.accountId": "cloud.account.id"},
    ),
    Module(
        "google_workspace.",
        {"id.time": "@timestamp", "id.applicationName": "event.provider", "id.uniqueQualifier": "event.id"}
        | {"actor.email": "source.user.email", "events.name": "event.action", "ipAddress": _ADDRESS},
    ),
    Module("cisco_duo.auth.", {"isotimestamp": "@timestamp", "user.name": "user.name", "access_device.ip": _ADDRESS}),
    Module("zeek.kerberos.", _CONNECTION | {"error_msg": "zeek.kerberos.error.msg"}),
    Module(
        "zeek.ntlm.",
        _CONNECTION | {"domainname": "zeek.ntlm.domain", "server_nb_computer_name": "zeek.ntlm.server.name.netbios"},
    ),
    Module("zeek.ssh.", _CONNECTION),
    Module("zeek.rdp.", _CONNECTION),
)
_SUDO = "system.auth.sudo."


def _fit(shape: Shape, opening: Opening) -> Fit | None:
    roots = {name.partition(".")[0] for name in shape.names}
    modules = [module for module in MODULES if module.prefix.partition(".")[0] in roots]
    if "@timestamp" not in shape or not (modules or "system" in roots):
        return None

    def record(fields: Fields) -> Opened:
        flat = flattened(fields)
        if flat.get(f"{_SUDO}command"):
            return _sudo(flat)
        for prefix, moved in modules:
            if own := {name.removeprefix(prefix): flat[name] for name in flat if name.startswith(prefix)}:
                back = {name: flat[place] for name, place in moved.items() if place in flat}
                wrapping = Wrapping(received=flat["@timestamp"], in_utc=True)
                return opening.inside(flat.get("event.original"), wrapping) or opening.inside(back | own, wrapping)
        return None

    return Fit(record)


def _sudo(flat: Fields) -> Message:
    """The pipeline keeps the parts of sudo's message, and drops the message."""
    error, terminal, role, command = (flat.get(_SUDO + part) for part in ("error", "tty", "user", "command"))
    reason = f"{error} ; " if error else ""
    text = f"{flat.get('user.name')} : {reason}TTY={terminal or 'unknown'} ; USER={role} ; COMMAND={command}"
    return Message(flat["@timestamp"], flat.get("host.hostname") or flat.get("host.name"), "sudo", None, text)


ENVELOPE = Envelope("Elastic's modules", fields=_fit, rank=33)
