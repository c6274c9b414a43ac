"""The cloud sign-ins in Defender's IdentityLogonEvents. Its rows from controllers are read as Windows' logons."""

import re

from decades.sources.normalizers import entra_results
from decades.sources.normalizers.product import INTERRUPT, NO_SIGN_IN, Action, Product, SignIn
from decades.sources.originals import ProductRecord

_PROMPT = re.compile("strong authentication is required|must (use|enroll in) multi-factor", re.I)


def _read(entry: ProductRecord) -> Action:
    action, reason = entry.text("ActionType").lower(), entry.text("FailureReason")
    if action not in ("logonsuccess", "logonfailed"):
        return NO_SIGN_IN
    result = entra_results.ASKED if _PROMPT.search(reason) else entra_results.by_error(reason)
    if result.is_routine:
        return INTERRUPT
    user = entry.text("AccountUpn", "AccountName")
    return SignIn(
        action == "logonfailed",
        user=user,
        address=entry.text("IPAddress"),
        application=entry.text("Application"),
        record_id=entry.text("ReportId"),
        system=entry.text("OSPlatform"),
        device=entry.text("DeviceName"),
        country=entry.text("Location"),
        operator_name=entry.text("ISP"),
        failure_reason=result.reason or reason,
        identity=entra_results.identity(user, entry.text("AccountObjectId")),
        step=result.step if action == "logonfailed" else None,
    )


def _is_in_the_cloud(entry: ProductRecord) -> bool:
    is_at_a_host = entry.get("DestinationDeviceName", "TargetDeviceName")
    return not is_at_a_host and entry.text("Application").lower() not in ("", "active directory")


PRODUCT = Product(
    "Defender for Cloud Apps",
    marker_fields=[("ActionType", "Application", "LogonType", "AccountUpn")],
    times=("Timestamp", "TimeGenerated", "time"),
    read=_read,
    within=("properties",),
    is_own=_is_in_the_cloud,
)
