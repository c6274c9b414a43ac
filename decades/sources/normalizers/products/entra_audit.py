"""Entra ID's audit log: from Graph's directoryAudits, Azure Monitor, Sentinel's AuditLogs and the portal's exports."""

from collections.abc import Iterator
from itertools import count, takewhile

from decades.sources.normalizers import changes, entra_changes
from decades.sources.normalizers.entra_changes import Resource
from decades.sources.normalizers.product import NOT_READ, Action, Change, Product
from decades.sources.originals import ProductRecord, Reject, as_text

_FAILURES = ("failure", "timeout", "clienterror", "1", "2")
_NO_ADDRESS = ("<null>", "255.255.255.255")
Modified = tuple[Resource, dict[str, str]]
"""A target, and its properties' new values."""


def _read(entry: ProductRecord) -> Action:
    operation = entry.text("activityDisplayName", "operationName", "Activity")
    if not (verb := entra_changes.verb_of(operation)):
        return NOT_READ if operation else Reject("a record of the audit log without its activity")
    # Older records have the result's number.
    if (result := entry.text("result", "event.outcome").lower().rstrip(".")) not in ("success", "0"):
        return changes.FAILED if result in _FAILURES else Reject("a change without a known result")
    if name := entry.text("initiatedBy.user.userPrincipalName", "ActorUserPrincipalName"):
        user = entra_changes.account(name, entry.text("initiatedBy.user.id", "ActorObjectId"))
    else:
        name = entry.text("initiatedBy.app.displayName", "initiatedBy.app.servicePrincipalName", "ActorDisplayName")
        ids = "initiatedBy.app.servicePrincipalId", "initiatedBy.user.id", "ActorServicePrincipalId", "ActorObjectId"
        user = entra_changes.account(name, *map(entry.text, ids))
    addresses = map(entry.text, ("initiatedBy.user.ipAddress", "callerIpAddress", "IPAddress"))
    address = next((text for text in addresses if text and text not in _NO_ADDRESS), "")
    targets = list(_of_objects(entry)) or list(_of_columns(entry))
    new_values = {name: value for _, values in reversed(targets) for name, value in values.items() if value}
    change = Change(user, address, entry.text("id", "CorrelationId"), verb)
    resources = [resource for resource, _ in targets]
    return entra_changes.described(change, operation, resources, new_values, entry.text("resultReason"))


def _of_objects(entry: ProductRecord) -> Iterator[Modified]:
    for target in entry.objects("targetResources"):
        # PowerShell begins each name with a capital.
        own = {key.lower(): value for key, value in target.items()}
        listed = properties if type(properties := own.get("modifiedproperties")) is list else []
        modified = ({key.lower(): as_text(value) for key, value in one.items()} for one in listed)
        name = as_text(own.get("userprincipalname") or own.get("displayname"))
        resource = Resource(as_text(own.get("type")), name, as_text(own.get("id")))
        yield resource, {one.get("displayname", ""): one.get("newvalue", "") for one in modified}


def _of_columns(entry: ProductRecord) -> Iterator[Modified]:
    """Read targets that have numbered fields. Elastic counts from 0, and the portal from 1."""

    def text(place: int, of_elastic: str, of_the_portal: str = "") -> str:
        return entry.text(f"targetResources.{place}.{of_elastic}", f"Target{place + 1}{of_the_portal or of_elastic}")

    def modified(place: int, number: int) -> tuple[str, str]:
        own, portals = f"modifiedProperties.{number}.", f"ModifiedProperty{number + 1}"
        return text(place, f"{own}displayName", f"{portals}Name"), text(place, f"{own}newValue", f"{portals}NewValue")

    for place in takewhile(lambda place: text(place, "type"), count()):
        name = text(place, "userPrincipalName") or text(place, "displayName")
        values = dict(takewhile(lambda pair: pair[0], (modified(place, number) for number in count())))
        yield Resource(text(place, "type"), name, text(place, "id", "ObjectId")), values


PRODUCT = Product(
    "Entra ID audit",
    marker_fields=[
        ("activityDisplayName", "initiatedBy"),
        ("activityDisplayName", "targetResources"),
        ("operationName", "initiatedBy", "targetResources"),
        ("Activity", "ActorType", "Target1Type"),
    ],
    times=("activityDateTime", "Date (UTC)", "Date", "TimeGenerated", "time"),
    read=_read,
    within=("properties",),
    nested=("properties", "initiatedBy", "targetResources"),
)
