"""Entra ID's sign-ins: from Graph, Azure Monitor, Sentinel's and Defender's tables and the portal's exports."""

import re
from unicodedata import normalize

from decades.enrichment.second_factor import PROMPTED
from decades.entities.account_ids import ENTRA, Identity
from decades.sources.normalizers import entra_results
from decades.sources.normalizers.product import INTERRUPT, NO_RESULT, Action, Product, SignIn, text
from decades.sources.originals import ProductRecord

_USERS = (
    *("userPrincipalName", "Username", "AccountUpn", "servicePrincipalName", "Managed identity name", "userId"),
    *("servicePrincipalId", "Managed identity ID", "identity", "appId"),
)
_NO_DEVICE = "{PII Removed}"
_RISKS = {"high": "100", "medium": "50", "low": "10"}
"""The levels of risk, with the numbers that Defender's table has for them."""


def _read(entry: ProductRecord) -> Action:
    code = text(entry, "status.errorCode", "ResultType", "Sign-in error code", "ErrorCode").removesuffix(".0")
    word = text(entry, "Status").lower()
    if not code and (dumped := re.search(r"\berrorcode: (\d+)", word)):  # By PowerShell's Export-Csv.
        code = dumped[1]
    code = {"success": "0", "failure": ""}.get(code.lower(), code)
    if not (code.isdecimal() or word in ("success", "failure", "interrupted")):
        return NO_RESULT
    code = str(int(code)) if code.isdecimal() else ""
    has_failed = code != "0" if code else word != "success"
    result = entra_results.by_error(code, is_interrupt=word == "interrupted")
    # A token that is renewed in the background has no password, and its owner is asked at the next sign-in.
    if result.is_routine or (result.step == PROMPTED and _is_in_the_background(entry)):
        return INTERRUPT
    user = text(entry, *_USERS)
    # The portal writes "City, State, Country", and Sentinel only the country.
    place = text(entry, "location.countryOrRegion", "LocationDetails.countryOrRegion", "Location", "Country")
    device = text(entry, "deviceDetail.displayName", "deviceDetail.deviceId", "Device ID")
    return SignIn(
        has_failed,
        user=user,
        address=text(entry, "ipAddress", "callerIpAddress"),
        application=text(entry, "appDisplayName", "Application", "resourceDisplayName", "Resource", "appId"),
        record_id=text(entry, "id", "Request ID"),
        user_agent=text(entry, "userAgent"),
        system=text(entry, "deviceDetail.operatingSystem", "Operating System"),
        browser=text(entry, "deviceDetail.browser", "Browser"),
        device="" if device == _NO_DEVICE else device,
        country=place.rpartition(",")[2].strip(),
        operator=text(entry, "autonomousSystemNumber"),
        failure_reason=result.reason or text(entry, "status.failureReason", "ResultDescription", "Failure reason"),
        risk=_risk(entry),
        identity=_identity(entry, user),
        step=None if _is_in_the_background(entry) else result.step,
        more={"status": code if has_failed else "", "method": text(entry, "clientAppUsed", "Client app")},
    )


def _identity(entry: ProductRecord, user: str) -> Identity:
    ids = (text(entry, name) for name in ("userId", "AccountObjectId", "servicePrincipalId"))
    is_guest = text(entry, "userType").lower() == "guest" or text(entry, "IsGuestUser").lower() in ("true", "1")
    # One of the site's own people is a guest where they visit another tenant.
    own, home = text(entry, "AADTenantId", "tenantId"), text(entry, "homeTenantId")
    is_guest &= not own or own != home
    return Identity(ENTRA, next(filter(entra_results.object_id, ids), ""), user, is_guest)


def _is_in_the_background(entry: ProductRecord) -> bool:
    if text(entry, "authenticationProtocol").lower() == "ropc":  # A script has sent the password itself.
        return False
    logged = text(entry, "category", "Type", "LogonType").lower()
    return "noninteractive" in logged or text(entry, "isInteractive").lower() == "false"


def _risk(entry: ProductRecord) -> str:
    """Return the higher of the risks that Entra saw at once and found later, unless it has been dismissed."""
    if text(entry, "riskState").lower() in ("confirmedsafe", "dismissed"):
        return ""
    logged = [
        normalize("NFKC", text(entry, name)).lower().removesuffix(".0").strip(" .")
        for name in ("riskLevelDuringSignIn", "riskLevelAggregated")
    ]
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
    is_own=lambda entry: "sign" in (text(entry, "category") or "sign").lower(),
)
