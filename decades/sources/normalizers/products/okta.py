"""Okta's System Log: the start of a session, each single sign-on to an application, and second factors."""

import re

from decades.enrichment.second_factor import ACCEPTED, PUSHED, REFUSED
from decades.entities.account_ids import Identity
from decades.sources.normalizers.product import (
    INTERRUPT,
    NO_RESULT,
    NO_SIGN_IN,
    NOT_PASSED,
    Action,
    Product,
    SignIn,
    objects,
    text,
)
from decades.sources.normalizers.values import as_text
from decades.sources.originals import ProductRecord

_SIGN_INS = ("user.session.start", "user.authentication.sso")
_FACTOR, _POLICY = "user.authentication.auth_via_mfa", "policy.evaluate_sign_on"
_PUSHES = {"system.push.send_factor_verify_push": PUSHED, "user.mfa.okta_verify.deny_push": REFUSED}
_LEVEL = re.compile(r'\blevel"?\s*[=:]\s*"?(\w+)')


def _read(entry: ProductRecord) -> Action:
    # Where a field has two names, the second is that in Sentinel's table.
    kind = text(entry, "eventType", "EventOriginalType")
    result = text(entry, "outcome.result", "OriginalOutcomeResult").upper()
    if kind not in (*_SIGN_INS, _FACTOR, _POLICY, *_PUSHES):
        return NO_SIGN_IN
    step, has_failed = _PUSHES.get(kind), result in ("FAILURE", "DENY")
    if not result and kind in _SIGN_INS:
        return NO_RESULT
    if kind == _FACTOR and result in ("SUCCESS", "FAILURE", "UNANSWERED", "ABANDONED") and not _is_the_password(entry):
        step = ACCEPTED if result == "SUCCESS" else REFUSED
    if not (step or has_failed or (kind in _SIGN_INS and result == "SUCCESS")):
        return INTERRUPT
    user, user_id = text(entry, "actor.alternateId", "OriginalActorAlternateId"), text(entry, "actor.id", "ActorUserId")
    user = text(entry, "actor.displayName", "actor.id") if user in ("", "unknown") else user
    reason = text(entry, "outcome.reason", "EventOriginalResultDetails")
    return SignIn(
        has_failed or step in (PUSHED, REFUSED),
        user=user,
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
        failure_reason=NOT_PASSED + (f" ({reason})" if reason else "") if step else reason,
        identity=Identity("Okta", user_id.removeprefix("unknown"), user),
        step=step,
        risk=_risk(entry),
        more={"event_id": kind, "device": text(entry, "device.name")},
    )


def _is_the_password(entry: ProductRecord) -> bool:
    """Tell whether the factor is the password, which the Identity Engine logs as one more factor."""
    factors = [as_text(target.get("displayName")) for target in objects(entry, "target")]
    return "PASSWORD" in text(entry, "debugContext.debugData.factor").upper() or "Password" in factors


def _application(entry: ProductRecord) -> str:
    for target in objects(entry, "target") or objects(entry, "OriginalTarget"):
        if target.get("type") == "AppInstance":
            return as_text(target.get("displayName") or target.get("display_name"))
    # The console's CSV has columns for the first four.
    apps = (f"target{place}" for place in range(4) if text(entry, f"target{place}.type") == "AppInstance")
    return next((text(entry, f"{target}.displayName") for target in apps), "")


def _risk(entry: ProductRecord) -> str:
    """Find the level in "{reasons=Anomalous Location, level=HIGH}", or in the JSON of a site with no policy for it."""
    risk = text(entry, "debugContext.debugData.risk", "debugContext.debugData.logOnlySecurityData")
    return match[1] if (match := _LEVEL.search(risk)) else ""


def _first_hop(entry: ProductRecord) -> str:
    return next((as_text(hop.get("ip")) for hop in objects(entry, "request.ipChain")), "")


PRODUCT = Product(
    "Okta",
    marker_fields=[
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
