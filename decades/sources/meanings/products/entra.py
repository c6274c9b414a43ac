"""Entra ID's sign-ins: from Graph, Azure Monitor, Sentinel's and Defender's tables and the portal's exports."""

import re

from decades.sources.meanings.product import PROMPT, Act, Product, SignIn, text
from decades.sources.originals import Entry, Reject

_PROMPTS = {"50058", "50072", "50074", "50076", "50079", "50125", "50140"}
"""Each is followed by the record of how the sign-in ended."""
_USERS = (
    *("userPrincipalName", "Username", "AccountUpn", "servicePrincipalName", "Managed identity name", "userId"),
    *("servicePrincipalId", "Managed identity ID", "identity", "appId"),
)
_NO_DEVICE = "{PII Removed}"
_RISKS = {"high": "100", "medium": "50", "low": "10"}
"""Defender's table has the numbers."""


def _read(entry: Entry) -> Act:
    code = text(entry, "status.errorCode", "ResultType", "Sign-in error code", "ErrorCode").removesuffix(".0")
    word = text(entry, "Status").lower()
    if not code and (dumped := re.search(r"\berrorcode: (\d+)", word)):  # By PowerShell's Export-Csv.
        code = dumped[1]
    if code in _PROMPTS or (word == "interrupted" and not code):
        return PROMPT
    if not (code or word in ("success", "failure")):
        return Reject("no result")
    # The portal writes "City, State, Country", and Sentinel only the country.
    place = text(entry, "location.countryOrRegion", "LocationDetails.countryOrRegion", "Location", "Country")
    device = text(entry, "deviceDetail.displayName", "deviceDetail.deviceId", "Device ID")
    has_failed = code not in ("0", "Success") if code else word == "failure"
    return SignIn(
        has_failed,
        user=text(entry, *_USERS),
        address=text(entry, "ipAddress", "callerIpAddress"),
        application=text(entry, "appDisplayName", "Application", "resourceDisplayName", "Resource", "appId"),
        record_id=text(entry, "id", "Request ID"),
        user_agent=text(entry, "userAgent"),
        system=text(entry, "deviceDetail.operatingSystem", "Operating System"),
        browser=text(entry, "deviceDetail.browser", "Browser"),
        device="" if device == _NO_DEVICE else device,
        country=place.rpartition(",")[2].strip(),
        operator=text(entry, "autonomousSystemNumber"),
        failure_reason=text(entry, "status.failureReason", "ResultDescription", "Failure reason"),
        risk=_risk(entry),
        more={"status": code * has_failed, "method": text(entry, "clientAppUsed", "Client app")},
    )


def _risk(entry: Entry) -> str:
    """The higher of what it saw at once and what it found later, unless that has been dismissed."""
    if text(entry, "riskState").lower() in ("confirmedsafe", "dismissed"):
        return ""
    told = [text(entry, name).lower().removesuffix(".0") for name in ("riskLevelDuringSignIn", "riskLevelAggregated")]
    return next((level for level, number in _RISKS.items() if level in told or number in told), "")


PRODUCT = Product(
    "Entra ID",
    told_by=[
        ("createdDateTime", "status", "appId"),
        ("createdDateTime", "status", "ipAddress"),
        ("createdDateTime", "status", "appDisplayName"),
        ("properties", "resultType", "category"),
        ("userPrincipalName", "status", "ipAddress"),
        ("AccountUpn", "ErrorCode", "Application"),
        ("ResultType", "IPAddress", "UserPrincipalName"),
        ("ResultType", "IPAddress", "ServicePrincipalName"),
        ("Status", "Sign-in error code"),
    ],
    times=("createdDateTime", "Date (UTC)", "Date", "Timestamp", "TimeGenerated", "time"),
    read=_read,
    within=("properties",),
    nested=("properties", "status", "deviceDetail", "location", "LocationDetails"),
    is_own=lambda entry: "sign" in (text(entry, "category") or "sign").lower(),
)
