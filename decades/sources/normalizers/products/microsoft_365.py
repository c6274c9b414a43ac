"""Microsoft 365's unified audit log: from the Management Activity API, Purview's CSV and PowerShell."""

from decades.sources.normalizers import entra_results
from decades.sources.normalizers.product import INTERRUPT, NO_RESULT, NO_SIGN_IN, Action, Product, SignIn
from decades.sources.originals import ProductRecord, Skip, as_text

_NOBODY = ("", "unknown", "not available")


def _read(entry: ProductRecord) -> Action:
    operation = entry.text("Operation", "Operations").rstrip(".")
    if operation not in ("UserLoggedIn", "UserLoginFailed"):
        return NO_SIGN_IN
    # ResultStatus is about the request, and says Success of a failed sign-in too.
    error = entry.text("LogonError").removeprefix("None")
    number = entry.text("ErrorNumber").removesuffix(".0").lstrip("0")
    user = entry.text("UserId", "UserIds")
    has_failed = operation == "UserLoginFailed" or bool(error) or number in entra_results.RESULTS
    if number and not has_failed:
        return NO_RESULT
    if user.lower() in _NOBODY and not has_failed:
        return Skip("a sign-in of no known account")
    result = entra_results.by_error(number, error, is_interrupt=error.endswith("Interrupt"))
    if result.is_routine:
        return INTERRUPT
    extended, device = _pairs(entry, "ExtendedProperties"), _pairs(entry, "DeviceProperties")
    return SignIn(
        has_failed,
        user="" if user.lower() in _NOBODY else user,
        address=entry.text("ClientIP", "ActorIpAddress"),
        application=entry.text("ObjectId").removeprefix("Unknown") or entry.text("ApplicationId") or "Microsoft 365",
        record_id=entry.text("Id", "RecordId", "OfficeId"),
        user_agent=extended.get("UserAgent") or entry.text("ExtendedProperties.UserAgent", "UserAgent"),
        system=device.get("OS", ""),
        browser=device.get("BrowserType", ""),
        device=device.get("DisplayName") or device.get("Id", ""),
        failure_reason=result.reason or error,
        identity=entra_results.identity(user, entry.text("UserKey")),
        step=result.step,
        more={"client_application": entry.text("ApplicationId")},
    )


def _pairs(entry: ProductRecord, name: str) -> dict[object, str]:
    return {pair.get("Name"): as_text(pair.get("Value")) for pair in entry.objects(name)}


PRODUCT = Product(
    "Microsoft 365",
    marker_fields=[
        ("CreationTime", "RecordType"),
        ("CreationTime", "Operation", "UserId"),
        ("AuditData", "CreationDate"),
        ("OfficeWorkload", "Operation"),
    ],
    times=("CreationTime", "CreationDate", "TimeGenerated"),
    read=_read,
    within=("AuditData",),
    nested=("AuditData", "ExtendedProperties", "DeviceProperties"),
)
