"""Duo's authentication log, version 2."""

from decades.enrichment.second_factor import BLOCKED, REFUSED
from decades.entities.account_ids import Identity
from decades.sources.normalizers.product import NO_RESULT, NO_SIGN_IN, Action, Product, SignIn, text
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
    result = text(entry, "result").lower()
    if text(entry, "event_type") not in ("", "authentication"):
        return NO_SIGN_IN
    if result not in ("success", "denied", "failure", "fraud"):
        return NO_RESULT
    user, reason = text(entry, "user.name", "email"), text(entry, "reason")
    # Duo is asked only after the password.
    step = None if result == "success" else REFUSED if result == "fraud" or reason in _NOT_PASSED else BLOCKED
    # auth_device is the phone that was asked.
    return SignIn(
        result != "success",
        user=user,
        address=text(entry, "access_device.ip"),
        application=text(entry, "application.name") or "Duo",
        record_id=text(entry, "txid"),
        system=text(entry, "access_device.os"),
        browser=text(entry, "access_device.browser"),
        device=text(entry, "access_device.hostname"),
        country=text(entry, "access_device.location.country"),
        failure_reason=reason or result,
        identity=Identity("Duo", text(entry, "user.key"), user),
        step=step,
        more={"method": text(entry, "factor")},
    )


PRODUCT = Product(
    "Duo",
    marker_fields=[("txid", "result", "access_device"), ("txid", "result", "factor")],
    times=("isotimestamp", "timestamp"),
    read=_read,
    nested=("access_device", "application", "user"),
)
