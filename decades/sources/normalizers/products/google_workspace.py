"""Google Workspace's Reports API, for the applications login and saml."""

from decades.sources.normalizers.event import as_text
from decades.sources.normalizers.identity import Identity
from decades.sources.normalizers.product import NO_SIGN_IN, Act, Product, SignIn, objects, text
from decades.sources.originals import Entry


def _read(entry: Entry) -> Act:
    # Filebeat, Splunk and GAM split the list of events into records.
    name, listed = entry.get("events.name", "event.name", "name"), entry.get("events.parameters", "event.parameters")
    events = objects(entry, "events") or [{"name": name, "parameters": listed}]
    counted = [one for one in events if one.get("name") in ("login_success", "login_failure")]
    if not counted or text(entry, "id.applicationName") not in ("login", "saml", ""):
        return NO_SIGN_IN
    listed = counted[0].get("parameters")
    told = {one["name"]: as_text(one.get("value")) for one in listed} if isinstance(listed, list) else {}
    flags = {one["name"]: as_text(one.get("boolValue")) for one in listed} if isinstance(listed, list) else {}
    user = text(entry, "actor.email", "actor.profileId", "actor.key")
    return SignIn(
        counted[0]["name"] == "login_failure",
        user=user,
        address=text(entry, "ipAddress"),
        application=told.get("application_name") or text(entry, "application_name") or "Google Workspace",
        record_id=text(entry, "id.uniqueQualifier"),
        country=text(entry, "networkInfo.regionCode"),
        operator=text(entry, "networkInfo.ipAsn"),
        failure_reason=told.get("login_failure_type") or told.get("failure_type", ""),
        risk="medium" * (flags.get("is_suspicious", "").lower() == "true"),
        identity=Identity("Google", text(entry, "actor.profileId"), user),
        more={"method": told.get("login_type")},
    )


PRODUCT = Product(
    "Google Workspace",
    told_by=[("id.time", "id.applicationName"), *(("id", "events", other) for other in ("actor", "ipAddress", "kind"))],
    times=("id.time",),
    read=_read,
    nested=("id", "actor", "events", "events.parameters", "event", "event.parameters", "networkInfo"),
)
