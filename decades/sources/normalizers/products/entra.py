"""Entra ID's sign-ins: from Graph, Azure Monitor, Sentinel's and Defender's tables and the portal's exports."""

import re
from unicodedata import normalize

from decades.enrichment.second_factor import PROMPTED
from decades.sources.normalizers import entra_results
from decades.sources.normalizers.product import INTERRUPT, NO_RESULT, Action, Product, SignIn
from decades.sources.originals import ProductRecord

_USERS = (
    *("userPrincipalName", "Username", "AccountUpn", "servicePrincipalName", "Managed identity name", "userId"),
    *("servicePrincipalId", "Managed identity ID", "identity", "appId"),
)
_IDS = ("userId", "AccountObjectId", "servicePrincipalId")
_RISKS = {"high": "100", "medium": "50", "low": "10"}
"""The levels of risk, with the numbers that Defender's table has for them."""


def error_code(entry: ProductRecord) -> str:
    code = entry.text("status.errorCode", "ResultType", "Sign-in error code", "ErrorCode").removesuffix(".0")
    # PowerShell's Export-Csv dumps the whole status into one cell.
    if not code and (dumped := re.search(r"\berrorcode: (\d+)", entry.text("Status").lower())):
        code = dumped[1]
    return {"success": "0", "failure": ""}.get(code.lower(), code)


def _read(entry: ProductRecord) -> Action:
    code, word = error_code(entry), entry.text("Status").lower()
    if not (code.isdecimal() or word in ("success", "failure", "interrupted")):
        return NO_RESULT
    code = str(int(code)) if code.isdecimal() else ""
    has_failed = code != "0" if code else word != "success"
    result = entra_results.by_error(code, is_interrupt=word == "interrupted")
    # A token that is renewed in the background has no password, and its owner is asked at the next sign-in.
    if result.is_routine or (result.step == PROMPTED and _is_in_the_background(entry)):
        return INTERRUPT
    user = entry.text(*_USERS)
    # The portal writes "City, State, Country", and Sentinel only the country.
    place = entry.text("location.countryOrRegion", "LocationDetails.countryOrRegion", "Location", "Country")
    device = entry.text("deviceDetail.displayName", "deviceDetail.deviceId", "Device ID")
    return SignIn(
        has_failed,
        user=user,
        address=entry.text("ipAddress", "callerIpAddress"),
        application=entry.text("appDisplayName", "Application", "resourceDisplayName", "Resource", "appId"),
        record_id=entry.text("id", "Request ID"),
        user_agent=entry.text("userAgent"),
        system=entry.text("deviceDetail.operatingSystem", "Operating System"),
        browser=entry.text("deviceDetail.browser", "Browser"),
        device="" if device == "{PII Removed}" else device,
        country=place.rpartition(",")[2].strip(),
        operator=entry.text("autonomousSystemNumber"),
        failure_reason=result.reason or entry.text("status.failureReason", "ResultDescription", "Failure reason"),
        risk=_risk(entry),
        identity=entra_results.identity(user, *map(entry.text, _IDS), is_guest=_is_guest(entry)),
        step=None if _is_in_the_background(entry) else result.step,
        session=entry.text("sessionId"),
        more={"status": code if has_failed else "", "method": entry.text("clientAppUsed", "Client app")},
    )


def _is_guest(entry: ProductRecord) -> bool:
    is_guest = entry.text("userType").lower() == "guest" or entry.text("IsGuestUser").lower() in ("true", "1")
    # One of the site's own people is a guest where they visit another tenant.
    own, home = entry.text("AADTenantId", "tenantId"), entry.text("homeTenantId")
    return is_guest and (not own or own != home)


def _is_in_the_background(entry: ProductRecord) -> bool:
    if entry.text("authenticationProtocol").lower() == "ropc":  # A script has sent the password itself.
        return False
    logged = entry.text("category", "Type", "LogonType").lower()
    return "noninteractive" in logged or entry.text("isInteractive").lower() == "false"


def _risk(entry: ProductRecord) -> str:
    """Return the higher of the risks that Entra saw at once and found later, unless it has been dismissed."""
    if entry.text("riskState").lower() in ("confirmedsafe", "dismissed"):
        return ""
    written = entry.text("riskLevelDuringSignIn"), entry.text("riskLevelAggregated")
    logged = [normalize("NFKC", level).lower().removesuffix(".0").strip(" .") for level in written]
    return next((level for level, number in _RISKS.items() if level in logged or number in logged), "")


PRODUCT = Product(
    "Entra ID",
    marker_fields=[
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
    is_own=lambda entry: "sign" in (entry.text("category") or "sign").lower(),
)
