"""Okta's System Log: the start of a session, and each single sign-on to an application."""

from decades.sources.meanings.event import as_text
from decades.sources.meanings.product import NO_SIGN_IN, PROMPT, Act, Product, SignIn, objects, text
from decades.sources.originals import Entry

_SECOND_FACTOR = "user.authentication.auth_via_mfa"


def _read(entry: Entry) -> Act:
    kind, result = text(entry, "eventType"), text(entry, "outcome.result").upper()
    if kind not in ("user.session.start", "user.authentication.sso", _SECOND_FACTOR):
        return NO_SIGN_IN
    # A refused second factor says that someone had the password. An accepted one is followed by its session.
    if result not in ("SUCCESS", "FAILURE") or (kind, result) == (_SECOND_FACTOR, "SUCCESS"):
        return PROMPT
    apps = (one for one in objects(entry, "target") if one.get("type") == "AppInstance")
    application = next((as_text(one.get("displayName") or one.get("display_name")) for one in apps), "")
    user = text(entry, "actor.alternateId")
    return SignIn(
        result == "FAILURE",
        user=text(entry, "actor.displayName", "actor.id") if user in ("", "unknown") else user,
        address=text(entry, "client.ipAddress") or _first_hop(entry),
        application=application or "Okta",
        record_id=text(entry, "uuid"),
        user_agent=text(entry, "client.userAgent.rawUserAgent"),
        system=text(entry, "client.userAgent.os"),
        browser=text(entry, "client.userAgent.browser"),
        device=text(entry, "device.id"),
        country=text(entry, "client.geographicalContext.country"),
        operator=text(entry, "securityContext.asNumber"),
        operator_name=text(entry, "securityContext.asOrg"),
        failure_reason=text(entry, "outcome.reason"),
        more={"event_id": kind, "device": text(entry, "device.name")},
    )


def _first_hop(entry: Entry) -> str:
    return next((as_text(hop.get("ip")) for hop in objects(entry, "request.ipChain")), "")


PRODUCT = Product(
    "Okta",
    told_by=[("eventType", "published", "actor"), ("eventType", "actor.alternateId")],
    times=("published", "TimeGenerated"),
    read=_read,
    nested=("actor", "client", "outcome", "target", "device", "securityContext", "request"),
)
