"""Okta's System Log: the start of a session, and each single sign-on to an application."""

import re

from decades.sources.meanings.event import as_text
from decades.sources.meanings.product import NO_SIGN_IN, PROMPT, Act, Product, SignIn, objects, text
from decades.sources.originals import Entry

_SECOND_FACTOR = "user.authentication.auth_via_mfa"
_LEVEL = re.compile(r'\blevel"?\s*[=:]\s*"?(\w+)')


def _read(entry: Entry) -> Act:
    """The second name of a field is that in Sentinel's table."""
    kind = text(entry, "eventType", "EventOriginalType")
    result = text(entry, "outcome.result", "OriginalOutcomeResult").upper()
    if kind not in ("user.session.start", "user.authentication.sso", _SECOND_FACTOR):
        return NO_SIGN_IN
    # A refused second factor says that someone had the password. An accepted one is followed by its session.
    if result not in ("SUCCESS", "FAILURE") or (kind, result) == (_SECOND_FACTOR, "SUCCESS"):
        return PROMPT
    user = text(entry, "actor.alternateId", "OriginalActorAlternateId")
    return SignIn(
        result == "FAILURE",
        user=text(entry, "actor.displayName", "actor.id") if user in ("", "unknown") else user,
        address=text(entry, "client.ipAddress", "SrcIpAddr") or _first_hop(entry),
        application=_application(entry) or "Okta",
        record_id=text(entry, "uuid", "EventOriginalUid"),
        user_agent=text(entry, "client.userAgent.rawUserAgent", "HttpUserAgent"),
        system=text(entry, "client.userAgent.os"),
        browser=text(entry, "client.userAgent.browser"),
        device=text(entry, "device.id"),
        country=text(entry, "client.geographicalContext.country", "SrcGeoCountry"),
        operator=text(entry, "securityContext.asNumber"),
        operator_name=text(entry, "securityContext.asOrg"),
        failure_reason=text(entry, "outcome.reason", "EventOriginalResultDetails"),
        risk=_risk(entry),
        more={"event_id": kind, "device": text(entry, "device.name")},
    )


def _application(entry: Entry) -> str:
    for target in objects(entry, "target") or objects(entry, "OriginalTarget"):
        if target.get("type") == "AppInstance":
            return as_text(target.get("displayName") or target.get("display_name"))
    # The console's CSV has columns for the first four.
    apps = (f"target{place}" for place in range(4) if text(entry, f"target{place}.type") == "AppInstance")
    return next((text(entry, f"{target}.displayName") for target in apps), "")


def _risk(entry: Entry) -> str:
    """It is written as "{reasons=Anomalous Location, level=HIGH}", or as JSON where no policy acts on it."""
    told = text(entry, "debugContext.debugData.risk", "debugContext.debugData.logOnlySecurityData")
    return found[1] if (found := _LEVEL.search(told)) else ""


def _first_hop(entry: Entry) -> str:
    return next((as_text(hop.get("ip")) for hop in objects(entry, "request.ipChain")), "")


PRODUCT = Product(
    "Okta",
    told_by=[
        ("eventType", "published", "actor"),
        ("eventType", "actor.alternateId"),
        ("EventOriginalType", "OriginalActorAlternateId"),
    ],
    times=("published", "TimeGenerated", "timestamp"),
    read=_read,
    nested=(
        "actor",
        "client",
        "outcome",
        "target",
        "OriginalTarget",
        "device",
        "securityContext",
        "request",
        "debugContext",
    ),
)
