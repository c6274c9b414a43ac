"""Duo's authentication log, version 2."""

from decades.enrichment.second_factor import BLOCKED, REFUSED
from decades.entities.identities import Identity
from decades.sources.normalizers.product import NO_RESULT, NO_SIGN_IN, Action, Product, SignIn
from decades.sources.originals import ProductRecord

_NOT_PASSED = (
    "",
    "no_response",
    "user_cancelled",
    "user_mistake",
    "invalid_passcode",
    "verification_code_incorrect",
    "verification_code_missing",
    "no_keys_pressed",
    "call_timed_out",
)


def _read(entry: ProductRecord) -> Action:
    result = entry.text("result").lower()
    if entry.text("event_type") not in ("", "authentication"):
        return NO_SIGN_IN
    if result not in ("success", "denied", "failure", "fraud"):
        return NO_RESULT
    user, reason = entry.text("user.name", "email"), entry.text("reason")
    # Duo is asked only after the password.
    step = None if result == "success" else REFUSED if result == "fraud" or reason in _NOT_PASSED else BLOCKED
    # auth_device is the phone that was asked.
    return SignIn(
        result != "success",
        user=user,
        address=entry.text("access_device.ip"),
        application=entry.text("application.name") or "Duo",
        record_id=entry.text("txid"),
        system=entry.text("access_device.os"),
        browser=entry.text("access_device.browser"),
        device=entry.text("access_device.hostname"),
        country=entry.text("access_device.location.country"),
        failure_reason=reason or result,
        identity=Identity("Duo", entry.text("user.key"), user),
        step=step,
        more={"method": entry.text("factor")},
    )


PRODUCT = Product(
    "Duo",
    marker_fields=[("txid", "result", "access_device"), ("txid", "result", "factor")],
    times=("isotimestamp", "timestamp"),
    read=_read,
    nested=("access_device", "application", "user"),
)
