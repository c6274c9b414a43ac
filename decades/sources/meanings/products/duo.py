"""Duo's authentication log, version 2."""

from decades.sources.meanings.product import NO_SIGN_IN, Act, Product, SignIn, text
from decades.sources.originals import Entry


def _read(entry: Entry) -> Act:
    result = text(entry, "result").lower()
    if text(entry, "event_type") not in ("", "authentication") or result not in ("success", "denied", "fraud"):
        return NO_SIGN_IN
    # auth_device is the phone that was asked.
    return SignIn(
        result != "success",
        user=text(entry, "user.name", "email"),
        address=text(entry, "access_device.ip"),
        application=text(entry, "application.name") or "Duo",
        record_id=text(entry, "txid"),
        system=text(entry, "access_device.os"),
        browser=text(entry, "access_device.browser"),
        device=text(entry, "access_device.hostname"),
        country=text(entry, "access_device.location.country"),
        failure_reason=text(entry, "reason") or result,
        more={"method": text(entry, "factor")},
    )


PRODUCT = Product(
    "Duo",
    told_by=[("txid", "result", "access_device"), ("txid", "result", "factor")],
    times=("isotimestamp", "timestamp"),
    read=_read,
    nested=("access_device", "application", "user"),
)
