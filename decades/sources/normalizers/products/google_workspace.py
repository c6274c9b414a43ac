"""Google Workspace's Reports API, for the applications login and saml."""

from decades.entities.identities import Identity
from decades.sources.normalizers.product import NO_SIGN_IN, Action, Product, SignIn
from decades.sources.originals import ProductRecord, as_text


def _read(entry: ProductRecord) -> Action:
    # Filebeat, Splunk and GAM split the list of events into records.
    name, listed = entry.get("events.name", "event.name", "name"), entry.get("events.parameters", "event.parameters")
    events = entry.objects("events") or [{"name": name, "parameters": listed}]
    counted = [item for item in events if item.get("name") in ("login_success", "login_failure")]
    if not counted or entry.text("id.applicationName") not in ("login", "saml", ""):
        return NO_SIGN_IN
    listed = counted[0].get("parameters")
    values = {item["name"]: as_text(item.get("value")) for item in listed} if isinstance(listed, list) else {}
    flags = {item["name"]: as_text(item.get("boolValue")) for item in listed} if isinstance(listed, list) else {}
    user = entry.text("actor.email", "actor.profileId", "actor.key")
    return SignIn(
        counted[0]["name"] == "login_failure",
        user=user,
        address=entry.text("ipAddress"),
        application=values.get("application_name") or entry.text("application_name") or "Google Workspace",
        record_id=entry.text("id.uniqueQualifier"),
        country=entry.text("networkInfo.regionCode"),
        operator=entry.text("networkInfo.ipAsn"),
        failure_reason=values.get("login_failure_type") or values.get("failure_type", ""),
        risk="medium" if flags.get("is_suspicious", "").lower() == "true" else "",
        identity=Identity("Google", entry.text("actor.profileId"), user),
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
