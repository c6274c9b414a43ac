"""Okta's System Log: the start of a session, each single sign-on to an application, second factors and changes."""

import re
from typing import NamedTuple

from decades.enrichment.second_factor import ACCEPTED, PUSHED, REFUSED
from decades.entities.identities import Identity
from decades.sources.normalizers import changes
from decades.sources.normalizers.changes import NOBODY, Account, Verb
from decades.sources.normalizers.product import (
    INTERRUPT,
    NO_RESULT,
    NOT_PASSED,
    NOT_READ,
    Action,
    Change,
    Product,
    SignIn,
)
from decades.sources.originals import ProductRecord, Reject, as_text

_SIGN_INS = ("user.session.start", "user.authentication.sso")
_FACTOR, _POLICY = "user.authentication.auth_via_mfa", "policy.evaluate_sign_on"
_PUSHES = {"system.push.send_factor_verify_push": PUSHED, "user.mfa.okta_verify.deny_push": REFUSED}
_LEVEL = re.compile(r'\blevel"?\s*[=:]\s*"?(\w+)')
_RECORD_IDS = ("uuid", "EventOriginalUid")
_SESSIONS = ("authenticationContext.externalSessionId", "ActorSessionId")
_FACTOR_FIELD = "debugContext.debugData.factor"
_FACTOR_NAME = re.compile(r"(\w{1,50}) factor")
_POLICIES = r"(?:policy\.lifecycle|policy\.rule|application\.policy\.sign_on(?:\.rule)?|zone)"
_CHANGES = {
    "user.lifecycle.create": Verb.CREATE_ACCOUNT,
    "user.lifecycle.(?:activate|reactivate|unsuspend)": Verb.ENABLE_ACCOUNT,
    "user.account.(?:reset|update)_password": Verb.RESET_PASSWORD,
    "user.mfa.factor.activate": Verb.ADD_FACTOR,
    "user.mfa.factor.(?:deactivate|suspend|reset_all)": Verb.REMOVE_FACTOR,
    "(?:user.account|group).privilege.grant": Verb.GRANT_ROLE,
    "group.user_membership.add": Verb.ADD_TO_GROUP,
    "system.api_token.create|app.oauth2.credentials.lifecycle.create": Verb.ADD_CREDENTIAL,
    "application.lifecycle.create": Verb.CREATE_APPLICATION,
    "app.oauth2.admin.consent.grant": Verb.CONSENT,
    "system.idp.lifecycle.(?:create|update|activate|deactivate|delete)": Verb.CHANGE_PROVIDER,
    f"{_POLICIES}.(?:create|add)": Verb.CREATE_POLICY,
    f"{_POLICIES}.(?:update|activate|overwrite)": Verb.CHANGE_POLICY,
    f"{_POLICIES}.(?:delete|deactivate)": Verb.REMOVE_POLICY,
    "system.log_stream.lifecycle.(?:delete|deactivate)": Verb.STOP_AUDITING,
}


class Target(NamedTuple):
    kind: str
    id: str
    login: str
    name: str


def _read(entry: ProductRecord) -> Action:
    # Where a field has two names, the second is that in Sentinel's table.
    kind = entry.text("eventType", "EventOriginalType")
    result = entry.text("outcome.result", "OriginalOutcomeResult").upper()
    if kind not in (*_SIGN_INS, _FACTOR, _POLICY, *_PUSHES):
        return _change(entry, kind, result)
    step, has_failed = _PUSHES.get(kind), result in ("FAILURE", "DENY")
    if not result and kind in _SIGN_INS:
        return NO_RESULT
    if kind == _FACTOR and result in ("SUCCESS", "FAILURE", "UNANSWERED", "ABANDONED") and not _is_the_password(entry):
        step = ACCEPTED if result == "SUCCESS" else REFUSED
    if not (step or has_failed or (kind in _SIGN_INS and result == "SUCCESS")):
        return INTERRUPT
    user = actor_of(entry)
    reason = entry.text("outcome.reason", "EventOriginalResultDetails")
    return SignIn(
        has_failed or step in (PUSHED, REFUSED),
        user=user.name,
        address=_address(entry),
        application=_application(entry) or "Okta",
        record_id=entry.text(*_RECORD_IDS),
        user_agent=entry.text("client.userAgent.rawUserAgent", "HttpUserAgent"),
        system=entry.text("client.userAgent.os"),
        browser=entry.text("client.userAgent.browser"),
        device=entry.text("device.id"),
        country=entry.text("client.geographicalContext.country", "SrcGeoCountry"),
        operator=entry.text("securityContext.asNumber"),
        operator_name=entry.text("securityContext.asOrg"),
        failure_reason=NOT_PASSED + (f" ({reason})" if reason else "") if step else reason,
        identity=user.identity,
        session=entry.text(*_SESSIONS),
        step=step,
        risk=_risk(entry),
        more={"event_id": kind, "device": entry.text("device.name")},
    )


def _change(entry: ProductRecord, kind: str, result: str) -> Action:
    if not (verb := next((verb for pattern, verb in _CHANGES.items() if re.fullmatch(pattern, kind)), None)):
        return NOT_READ
    if result != "SUCCESS":
        return changes.FAILED if result else Reject("a change without a result")
    user, targets = actor_of(entry), _targets(entry)
    accounts = (_account(one.login, one.name, one.id) for one in targets if one.kind == "User")
    target = next(accounts, user if verb in (Verb.ADD_FACTOR, Verb.REMOVE_FACTOR) else NOBODY)
    if verb is Verb.RESET_PASSWORD and kind.endswith("update_password") and target.name in (user.name, ""):
        return changes.OWN_PASSWORD
    others = [one.name for one in targets if one.kind != "User" and one.name]
    objects = others[:1]
    if verb is Verb.GRANT_ROLE:
        granted = entry.text(*(f"debugContext.debugData.{where}privilegeGranted" for where in ("", "flattened.")))
        objects = granted.split(",") if granted else [one.name for one in targets if "role" in one.kind.lower()]
    elif verb in (Verb.ADD_FACTOR, Verb.REMOVE_FACTOR):
        factor = _FACTOR_NAME.search(entry.text("outcome.reason", "EventOriginalResultDetails"))
        objects = ["all" if kind.endswith("_all") else factor[1] if factor else entry.text(_FACTOR_FIELD)]
    elif kind == "system.api_token.create":
        target, objects = user, ["API token"]
    elif verb in (Verb.CREATE_ACCOUNT, Verb.ENABLE_ACCOUNT, Verb.RESET_PASSWORD):
        objects = []
    more = {"event_id": kind, "name": ", ".join(others)}
    return Change(user, _address(entry), entry.text(*_RECORD_IDS), verb, target, objects, entry.text(*_SESSIONS), more)


def actor_of(entry: ProductRecord) -> Account:
    login, user_id = entry.text("actor.alternateId", "OriginalActorAlternateId"), entry.text("actor.id", "ActorUserId")
    return _account(login, entry.text("actor.displayName", "actor.id"), user_id)


def _account(login: str, display_name: str, user_id: str) -> Account:
    name = display_name if login in ("", "unknown") else login
    return Account(name, Identity("Okta", user_id.removeprefix("unknown"), name))


def _address(entry: ProductRecord) -> str:
    first_hop = next((as_text(hop.get("ip")) for hop in entry.objects("request.ipChain")), "")
    return entry.text("client.ipAddress", "SrcIpAddr") or first_hop


def _is_the_password(entry: ProductRecord) -> bool:
    """Tell whether the factor is the password, which the Identity Engine logs as one more factor."""
    factors = [as_text(target.get("displayName")) for target in entry.objects("target")]
    return "PASSWORD" in entry.text(_FACTOR_FIELD).upper() or "Password" in factors


def _application(entry: ProductRecord) -> str:
    return next((target.name for target in _targets(entry) if target.kind == "AppInstance"), "")


def _targets(entry: ProductRecord) -> list[Target]:
    parts = "type", "id", "alternateId", "displayName"
    if objects := entry.objects("target") or entry.objects("OriginalTarget"):
        spelt = ({key.replace("_", "").lower(): value for key, value in one.items()} for one in objects)
        return [Target(*(as_text(one.get(part.lower())) for part in parts)) for one in spelt]
    # The console's CSV has columns for the first four.
    return [Target(*(entry.text(f"target{place}.{part}") for part in parts)) for place in range(4)]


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
        "authenticationContext",
    ),
)
