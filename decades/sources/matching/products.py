"""Shows a product's record to the rules: its own fields, and the names that Sigma's rules have for some of them."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from decades.rules.rule import LogSource
from decades.sources.containers.records import written
from decades.sources.envelopes.fields import plain
from decades.sources.matching.view import NO_LOG_SOURCE, Family, Kind, Summary, Value, View, as_fields, as_value
from decades.sources.matching.windows import WindowsFamily
from decades.sources.normalizers.event import filled
from decades.sources.normalizers.names import Names, address
from decades.sources.normalizers.product_records import by_name, client_of
from decades.sources.normalizers.products import cloudtrail, entra, ocsf, okta
from decades.sources.originals import ProductRecord, WindowsEvent, as_text

LONGEST_ACTIVITY = 80


class Dialect(NamedTuple):
    """How the rules speak of a product's records."""

    log_sources: Sequence[LogSource]
    activity: Sequence[str] = ()
    """The fields that say what was done, best first. So it is with `address`."""
    address: Sequence[str] = ()
    actor: Callable[[ProductRecord], str] = lambda entry: ""
    """Names the account that acted, if it has authenticated."""
    aliases: Callable[[ProductRecord], dict[str, Any]] = lambda entry: {}
    """Gives the fields that the rules name differently. One that is empty is looked for as any other."""
    chosen: Callable[[ProductRecord, LogSource], bool] = lambda entry, source: True
    """Tells whether a record is of one of the `log_sources`."""


def _of_a_sign_in(entry: ProductRecord) -> dict[str, Any]:
    code, word = entra.error_code(entry), entry.text("Status")
    reason = entry.text("ResultDescription", "status.failureReason", "Failure reason")
    has_succeeded = code == "0" if code else word.lower() == "success"
    protocol = entry.text("authenticationProtocol")
    return {
        "ResultType": code or ("0" if has_succeeded else ""),
        "ResultDescription": reason,
        "Status": "Success" if has_succeeded else ["Failure", *filter(None, [entry.text("status.additionalDetails")])],
        "ClientApp": entry.text("clientAppUsed", "Client app"),
        "Username": entry.text("userPrincipalName", "Username", "AccountUpn"),
        "ActivityDetails": "Sign-ins",
        "properties.message": {"devicecode": "Device Code"}.get(protocol.lower(), protocol),
        "riskEventType": entry.get("riskEventTypes_v2", "riskEventTypes"),
    }


_OPERATION = ("activityDisplayName", "operationName", "Activity")


def _of_entras_audit(entry: ProductRecord) -> dict[str, Any]:
    names = "properties.message", "OperationName", "ActivityDisplayName", "ActivityType"
    result, reason = entry.text("result", "event.outcome"), entry.text("resultReason")
    result = {"0": "success", "1": "failure"}.get(result, result)
    # The portal's Status has the reason too, and Azure Monitor's own category is always AuditLogs.
    own: dict[str, Any] = {"Status": [text for text in (result, reason) if text], "failure_status_reason": reason}
    own["Category"] = entry.text("properties.category", "category")
    for detail in entry.objects("additionalDetails"):
        own[f"additionalDetails.{as_text(detail.get('key'))}"] = detail.get("value")
    return own | dict.fromkeys(names, entry.text(*_OPERATION)) | _modified(entry)


def _modified(entry: ProductRecord) -> dict[str, str]:
    """Give a consent's properties as fields of their own."""
    changed = _inside(entry.get("targetResources"), ["modifiedproperties"])
    pairs = ({key.lower(): as_text(value) for key, value in one.items()} for one in changed if type(one) is dict)
    values = {pair.get("displayname", ""): pair.get("newvalue", "").strip('"') for pair in pairs}
    return {name: value for name, value in values.items() if name.startswith("ConsentContext.")}


def _of_microsoft_365(entry: ProductRecord) -> dict[str, Any]:
    operation, result = entry.text("Operation", "Operations"), entry.text("ResultStatus").lower()
    is_an_alert = operation.startswith("Alert")
    return {
        **{f"Parameters.{name}": value for name, value in entry.pairs("Parameters").items()},
        "Operation": operation,
        "Workload": entry.text("Workload", "OfficeWorkload"),
        "eventSource": entry.text("Workload", "OfficeWorkload"),
        "eventName": entry.text("Name") if is_an_alert else operation,
        "status": "success" if result in ("true", "succeeded", "success", "") else result,
        "RequestType": entry.pairs("ExtendedProperties").get("RequestType"),
    }


def _is_of_the_workload(entry: ProductRecord, source: LogSource) -> bool:
    workload = entry.text("Workload", "OfficeWorkload").lower()
    return source.service == "audit" or workload == (
        "exchange" if source.service == "exchange" else "securitycompliancecenter"
    )


def _actor_in_microsoft_365(entry: ProductRecord) -> str:
    is_a_sign_in = entry.text("Operation", "Operations").startswith("UserLog")
    return "" if is_a_sign_in else entry.text("UserId", "UserIds")


def _actor_in_okta(entry: ProductRecord) -> str:
    is_known = entry.text("actor.id", "ActorUserId") not in ("", "unknown")
    has_succeeded = entry.text("outcome.result", "OriginalOutcomeResult").upper() == "SUCCESS"
    return okta.actor_of(entry).name if is_known and has_succeeded else ""


def _of_google(entry: ProductRecord) -> dict[str, Any]:
    events = entry.objects("events")
    names = [as_text(one.get("name")) for one in events] or entry.text("events.name", "event.name", "name")
    listed = [*_inside(events, ["parameters"]), *entry.objects("events.parameters"), *entry.objects("event.parameters")]
    parameters = {as_text(one.get("name")).lower(): one.get("value") for one in listed if type(one) is dict}
    service = f"{entry.text('id.applicationName')}.googleapis.com"
    own = dict.fromkeys(("eventService", "protoPayload.serviceName"), service)
    return parameters | own | dict.fromkeys(("eventName", "protoPayload.metadata.event.eventName"), names)


def _of_an_api_call(entry: ProductRecord) -> dict[str, Any]:
    """Give CloudTrail's names to its records in Security Lake."""
    return {
        "eventName": entry.text("api.operation"),
        "eventSource": entry.text("api.service.name"),
        "errorCode": entry.text("api.response.error"),
        "errorMessage": entry.text("api.response.message"),
        "requestParameters": entry.text("api.request.data"),
        "responseElements": entry.text("api.response.data"),
        "userAgent": entry.text("http_request.user_agent"),
        "sourceIPAddress": entry.text("src_endpoint.ip", "src_endpoint.domain"),
        "userIdentity.type": entry.text("actor.user.type"),
        "userIdentity.arn": entry.text("actor.user.uid"),
    }


CLOUDTRAIL = LogSource("aws", "", "cloudtrail")
DIALECTS = {
    "CloudTrail": Dialect(
        [CLOUDTRAIL],
        ["eventName"],
        ["sourceIPAddress"],
        lambda entry: "" if "signin" in entry.text("eventSource") else cloudtrail.user_of(entry)[0],
    ),
    "Entra ID": Dialect(
        [LogSource("azure", "", "signinlogs"), LogSource("azure", "", "riskdetection")],
        address=["ipAddress", "callerIpAddress"],
        aliases=_of_a_sign_in,
        chosen=lambda entry, source: (
            source.service == "signinlogs" or entry.text("riskEventTypes_v2", "riskEventTypes") not in ("", "[]")
        ),
    ),
    "Entra ID audit": Dialect(
        [LogSource("azure", "", "auditlogs")],
        _OPERATION,
        ["initiatedBy.user.ipAddress", "callerIpAddress", "IPAddress"],
        lambda entry: entry.text(
            "initiatedBy.user.userPrincipalName", "ActorUserPrincipalName", "initiatedBy.app.displayName"
        ),
        _of_entras_audit,
    ),
    "Microsoft 365": Dialect(
        [LogSource("m365", "", service) for service in ("audit", "exchange", "threat_management", "threat_detection")],
        ["Operation", "Operations"],
        ["ClientIP", "ClientIPAddress", "ActorIpAddress"],
        _actor_in_microsoft_365,
        _of_microsoft_365,
        _is_of_the_workload,
    ),
    "Okta": Dialect(
        [LogSource("okta", "", "okta")],
        ["eventType", "EventOriginalType"],
        ["client.ipAddress", "SrcIpAddr"],
        _actor_in_okta,
        lambda entry: {
            "eventType": entry.text("eventType", "EventOriginalType"),
            "outcome.result": entry.text("outcome.result", "OriginalOutcomeResult"),
            "outcome.reason": entry.text("outcome.reason", "EventOriginalResultDetails"),
            "actor.alternateId": entry.text("actor.alternateId", "OriginalActorAlternateId"),
            "displayMessage": entry.text("displayMessage", "EventMessage"),
        },
    ),
    "Google Workspace": Dialect(
        [LogSource("gcp", "", f"google_workspace.{application}") for application in ("admin", "login")],
        ["eventName"],
        ["ipAddress"],
        lambda entry: entry.text("actor.email") if entry.text("id.applicationName") == "admin" else "",
        _of_google,
        lambda entry, source: source.service.partition(".")[2] == entry.text("id.applicationName"),
    ),
    "Duo": Dialect([LogSource("cisco", "", "duo")], ["event_type"], ["access_device.ip"]),
    "OCSF": Dialect(
        [CLOUDTRAIL],
        ["api.operation"],
        ["src_endpoint.ip"],
        lambda entry: entry.text("actor.user.name") if entry.text("class_uid") != ocsf.AUTHENTICATION else "",
        _of_an_api_call,
        lambda entry, source: entry.text("metadata.product.name") == "CloudTrail",
    ),
    **{
        f"Zeek's {log}": Dialect([LogSource("zeek", "", log)], address=["id.orig_h"])
        for log in ("kerberos", "ntlm", "ssh", "rdp")
    },
}
_OTHER = Dialect([])
_NAMES = {"Entra ID": "Entra ID sign-in", "Entra ID audit": "Entra ID"}


class ProductFamily(Family):
    def __init__(self, names: Names, windows: WindowsFamily) -> None:
        self._names, self._windows = names, windows

    def kind(self, entry: ProductRecord) -> Kind:
        if event := _on_a_host(entry):
            return self._windows.kind(event)
        dialect = DIALECTS.get(entry.product, _OTHER)
        return Kind(tuple(source for source in dialect.log_sources if dialect.chosen(entry, source)))

    def views(self, entry: ProductRecord, kind: Kind, wanted: frozenset[str]) -> list[View]:
        if event := _on_a_host(entry):
            return self._windows.views(event, kind, wanted)
        fields = as_fields(entry.fields)
        aliases = as_fields(filled(DIALECTS.get(entry.product, _OTHER).aliases(entry)))
        given = {*map(str.lower, aliases)}
        for place in _places(tuple(entry.fields), entry.columns, wanted):
            if place.name.lower() not in given and (value := _found(entry, place)) is not None:
                fields[place.name] = value
        # A table has an empty cell where the record had no error.
        fields = {name: value for name, value in fields.items() if value or not name.lower().startswith("error")}
        fields |= aliases
        return [View(source, fields) for source in kind.log_sources or [NO_LOG_SOURCE]]

    def summary(self, entry: ProductRecord, kind: Kind, views: list[View]) -> Summary:
        if event := _on_a_host(entry):
            return self._windows.summary(event, kind, views)
        dialect = DIALECTS.get(entry.product, _OTHER)
        done = entry.text(*dialect.activity) or (as_text(views[0].fields.get("eventName")) if dialect.activity else "")
        product = "CloudTrail" if kind.log_sources == (CLOUDTRAIL,) else _NAMES.get(entry.product, entry.product)
        client = address(entry.text(*dialect.address).replace("<null>", ""))
        details = filled({"product": entry.product, "event_id": done, "address": client})
        activity = f"{product} {done}".strip().rstrip(".")[:LONGEST_ACTIVITY]
        account = self._names.account(dialect.actor(entry))
        return Summary(client_of(self._names, client), account, activity, details=details)


def _on_a_host(entry: ProductRecord) -> WindowsEvent | None:
    if entry.product != ocsf.PRODUCT.name or entry.text("class_uid") != ocsf.PROCESS_ACTIVITY:
        return None
    return action if isinstance(action := by_name()[entry.product].read(entry), WindowsEvent) else None


class _Place(NamedTuple):
    """Where the records of one layout may have a field that a rule names, whatever its case."""

    name: str
    columns: list[tuple[str, list[str]]]
    """The field's own columns, and then those that it may lie in, each with the rest of its path."""
    below: list[tuple[str, str]]
    """The columns that it was flattened into, each with its name inside it."""


@lru_cache(1024)
def _places(names: tuple[str, ...], columns_of: Callable[..., Sequence[str]], wanted: frozenset[str]) -> list[_Place]:
    places = []
    for name in wanted.difference(names):
        path = name.lower().removeprefix("properties.").split(".")
        ends = range(len(path), 0, -1)
        columns = [(column, path[end:]) for end in ends for column in columns_of((".".join(path[:end]),))]
        parts = ((column, column.removeprefix("properties.").split(".", len(path))) for column in names)
        below = [(column, own[-1]) for column, own in parts if [*map(plain, own[:-1])] == [*map(plain, path)]]
        if columns or below:
            places.append(_Place(name, columns, below))
    return places


def _found(entry: ProductRecord, place: _Place) -> Value | None:
    """Read a field. It may lie in a list of objects, or be an object, which is then given as JSON."""
    for column, rest in place.columns:
        if (value := entry.fields[column]) is not None and not rest:
            return "[]" if value == [] else as_value(value)
        if values := list(_inside(value, rest)):
            return [one if isinstance(one := as_value(value), str) else written(one) for value in values]
    below = {own: entry.fields[column] for column, own in place.below}
    # A value may be JSON itself, as a policy is. In the whole, its quotes are escaped.
    return [written(below), *(one for one in below.values() if type(one) is str and '"' in one)] if below else None


def _inside(value: Any, path: Sequence[str]) -> Iterator[Any]:
    """Yield the values at a path in lower case, through any lists."""
    if type(value) is list:
        for item in value:
            yield from _inside(item, path)
    elif not path:
        yield from () if value is None else [value]
    elif type(value) is dict:
        for key in value:
            if key.lower() == path[0]:
                yield from _inside(value[key], path[1:])
