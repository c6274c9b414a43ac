"""Okta's System Log: the start of a session, each single sign-on to an application, and second factors."""

import re

from decades.enrichment.second_factor import ACCEPTED, PUSHED, REFUSED
from decades.entities.identities import Identity
from decades.sources.normalizers.product import INTERRUPT, NO_RESULT, NO_SIGN_IN, NOT_PASSED, Action, Product, SignIn
from decades.sources.originals import ProductRecord, as_text

_SIGN_INS = ("user.session.start", "user.authentication.sso")
_FACTOR, _POLICY = "user.authentication.auth_via_mfa", "policy.evaluate_sign_on"
_PUSHES = {"system.push.send_factor_verify_push": PUSHED, "user.mfa.okta_verify.deny_push": REFUSED}
_LEVEL = re.compile(r'\blevel"?\s*[=:]\s*"?(\w+)')


def _read(entry: ProductRecord) -> Action:
    # Where a field has two names, the second is that in Sentinel's table.
    kind = entry.text("eventType", "EventOriginalType")
    result = entry.text("outcome.result", "OriginalOutcomeResult").upper()
    if kind not in (*_SIGN_INS, _FACTOR, _POLICY, *_PUSHES):
        return NO_SIGN_IN
    step, has_failed = _PUSHES.get(kind), result in ("FAILURE", "DENY")
    if not result and kind in _SIGN_INS:
        return NO_RESULT
    if kind == _FACTOR and result in ("SUCCESS", "FAILURE", "UNANSWERED", "ABANDONED") and not _is_the_password(entry):
        step = ACCEPTED if result == "SUCCESS" else REFUSED
    if not (step or has_failed or (kind in _SIGN_INS and result == "SUCCESS")):
        return INTERRUPT
    user, user_id = entry.text("actor.alternateId", "OriginalActorAlternateId"), entry.text("actor.id", "ActorUserId")
    user = entry.text("actor.displayName", "actor.id") if user in ("", "unknown") else user
    reason = entry.text("outcome.reason", "EventOriginalResultDetails")
    first_hop = next((as_text(hop.get("ip")) for hop in entry.objects("request.ipChain")), "")
    return SignIn(
        has_failed or step in (PUSHED, REFUSED),
        user=user,
        address=entry.text("client.ipAddress", "SrcIpAddr") or first_hop,
        application=_application(entry) or "Okta",
        record_id=entry.text("uuid", "EventOriginalUid"),
        user_agent=entry.text("client.userAgent.rawUserAgent", "HttpUserAgent"),
        system=entry.text("client.userAgent.os"),
        browser=entry.text("client.userAgent.browser"),
        device=entry.text("device.id"),
        country=entry.text("client.geographicalContext.country", "SrcGeoCountry"),
        operator=entry.text("securityContext.asNumber"),
        operator_name=entry.text("securityContext.asOrg"),
        failure_reason=NOT_PASSED + (f" ({reason})" if reason else "") if step else reason,
        identity=Identity("Okta", user_id.removeprefix("unknown"), user),
        step=step,
        risk=_risk(entry),
        more={"event_id": kind, "device": entry.text("device.name")},
    )


def _is_the_password(entry: ProductRecord) -> bool:
    """Tell whether the factor is the password, which the Identity Engine logs as one more factor."""
    factors = [as_text(target.get("displayName")) for target in entry.objects("target")]
    return "PASSWORD" in entry.text("debugContext.debugData.factor").upper() or "Password" in factors


def _application(entry: ProductRecord) -> str:
    for target in entry.objects("target") or entry.objects("OriginalTarget"):
        if target.get("type") == "AppInstance":
            return as_text(target.get("displayName") or target.get("display_name"))
    # The console's CSV has columns for the first four.
    apps = (f"target{place}" for place in range(4) if entry.text(f"target{place}.type") == "AppInstance")
    return next((entry.text(f"{target}.displayName") for target in apps), "")


def _risk(entry: ProductRecord) -> str:
    """Find the level in "{reasons=Anomalous Location, level=HIGH}", or in the JSON of a site with no policy for it."""
    risk = entry.text("debugContext.debugData.risk", "debugContext.debugData.logOnlySecurityData")
    return match[1] if (match := _LEVEL.search(risk)) else ""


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
