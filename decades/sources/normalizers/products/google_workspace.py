"""Google Workspace's Reports API, for the applications login and saml."""

from decades.entities.account_ids import Identity
from decades.sources.normalizers.product import NO_SIGN_IN, Action, Product, SignIn, objects, text
from decades.sources.normalizers.values import as_text
from decades.sources.originals import ProductRecord


def _read(entry: ProductRecord) -> Action:
    # Filebeat, Splunk and GAM split the list of events into records.
    name, listed = entry.get("events.name", "event.name", "name"), entry.get("events.parameters", "event.parameters")
    events = objects(entry, "events") or [{"name": name, "parameters": listed}]
    counted = [item for item in events if item.get("name") in ("login_success", "login_failure")]
    if not counted or text(entry, "id.applicationName") not in ("login", "saml", ""):
        return NO_SIGN_IN
    listed = counted[0].get("parameters")
    values = {item["name"]: as_text(item.get("value")) for item in listed} if isinstance(listed, list) else {}
    flags = {item["name"]: as_text(item.get("boolValue")) for item in listed} if isinstance(listed, list) else {}
    user = text(entry, "actor.email", "actor.profileId", "actor.key")
    return SignIn(
        counted[0]["name"] == "login_failure",
        user=user,
        address=text(entry, "ipAddress"),
        application=values.get("application_name") or text(entry, "application_name") or "Google Workspace",
        record_id=text(entry, "id.uniqueQualifier"),
        country=text(entry, "networkInfo.regionCode"),
        operator=text(entry, "networkInfo.ipAsn"),
        failure_reason=values.get("login_failure_type") or values.get("failure_type", ""),
        risk="medium" if flags.get("is_suspicious", "").lower() == "true" else "",
        identity=Identity("Google", text(entry, "actor.profileId"), user),
        more={"method": values.get("login_type")},
    )


PRODUCT = Product(
    "Google Workspace",
    marker_fields=[
        ("id.time", "id.applicationName"),
        *(("id", "events", other) for other in ("actor", "ipAddress", "kind")),
    ],
    times=("id.time",),
    read=_read,
    nested=("id", "actor", "events", "events.parameters", "event", "event.parameters", "networkInfo"),
)
