"""The cloud sign-ins in Defender's IdentityLogonEvents. Its rows from controllers are read as Windows' logons."""

import re

from decades.enrichment.second_factor import PROMPTED
from decades.entities.account_ids import ENTRA, Identity
from decades.sources.normalizers import entra_results
from decades.sources.normalizers.product import INTERRUPT, NO_SIGN_IN, NOT_PASSED, Action, Product, SignIn, text
from decades.sources.originals import ProductRecord

_PROMPT = re.compile("strong authentication is required|must (use|enroll in) multi-factor", re.I)


def _read(entry: ProductRecord) -> Action:
    action, reason = text(entry, "ActionType").lower(), text(entry, "FailureReason")
    if action not in ("logonsuccess", "logonfailed"):
        return NO_SIGN_IN
    result = entra_results.Result(PROMPTED, NOT_PASSED) if _PROMPT.search(reason) else entra_results.by_error(reason)
    if result.is_routine:
        return INTERRUPT
    user = text(entry, "AccountUpn", "AccountName")
    return SignIn(
        action == "logonfailed",
        user=user,
        address=text(entry, "IPAddress"),
        application=text(entry, "Application"),
        record_id=text(entry, "ReportId"),
        system=text(entry, "OSPlatform"),
        device=text(entry, "DeviceName"),
        country=text(entry, "Location"),
        operator_name=text(entry, "ISP"),
        failure_reason=result.reason or reason,
        identity=Identity(ENTRA, entra_results.object_id(text(entry, "AccountObjectId")), user),
        step=result.step if action == "logonfailed" else None,
    )


def _is_in_the_cloud(entry: ProductRecord) -> bool:
    is_at_a_host = entry.get("DestinationDeviceName", "TargetDeviceName")
    return not is_at_a_host and text(entry, "Application").lower() not in ("", "active directory")


PRODUCT = Product(
    "Defender for Cloud Apps",
    marker_fields=[("ActionType", "Application", "LogonType", "AccountUpn")],
    times=("Timestamp", "TimeGenerated", "time"),
    read=_read,
    within=("properties",),
    is_own=_is_in_the_cloud,
)
