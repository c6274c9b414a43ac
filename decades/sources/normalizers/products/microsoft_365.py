"""Microsoft 365's unified audit log: from the Management Activity API, Purview's CSV and PowerShell."""

from decades.sources.normalizers import changes, entra_changes, entra_results, exchange_changes
from decades.sources.normalizers.product import INTERRUPT, NO_RESULT, NOT_READ, Action, Change, Product, SignIn
from decades.sources.originals import ProductRecord, Skip, as_text

_NOBODY = ("", "unknown", "not available")


def _read(entry: ProductRecord) -> Action:
    operation = entry.text("Operation", "Operations").rstrip(".")
    if operation not in ("UserLoggedIn", "UserLoginFailed"):
        return _change(entry, operation)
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
    extended, device = entry.pairs("ExtendedProperties"), entry.pairs("DeviceProperties")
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
        session=device.get("SessionId", ""),
        more={"client_application": entry.text("ApplicationId")},
    )


def _change(entry: ProductRecord, operation: str) -> Action:
    verb = entra_changes.verb_of(operation)
    if not (verb or exchange_changes.is_read(operation)):
        return NOT_READ
    if entry.text("ResultStatus").lower() in ("false", "failed", "failure"):
        return changes.FAILED
    name = entry.text("UserId", "UserIds")
    user = entra_changes.account("" if name.lower() in _NOBODY else name, entry.text("UserKey"))
    address = entry.text("ClientIP", "ClientIPAddress", "ActorIpAddress").replace("<null>", "")
    session = entry.text("AppAccessContext.AADSessionId", "SessionId")
    record_id = entry.text("Id", "RecordId", "OfficeId")
    if not verb:
        done = exchange_changes.read(entry, operation, user)
        if not isinstance(done, exchange_changes.Described):
            return done
        return Change(user, address, record_id, done.verb, done.target, done.objects, session, done.details)
    actor = _resource(entry.objects("Actor"))
    if actor.kind == "ServicePrincipal":
        user = entra_changes.account(actor.name, actor.id)
    elif actor.id and user.name:
        user = entra_changes.account(name, actor.id)
    change = Change(user, address, record_id, verb)
    target = _resource(entry.objects("Target") or entry.objects("AADTarget"))
    if not target.name and "@" in (changed := entry.text("ObjectId", "OfficeObjectId")):
        target = target._replace(kind="User", name=changed)
    return entra_changes.described(change, operation, [target], entry.pairs("ModifiedProperties", "NewValue"))


def _resource(ids: list[dict[str, object]]) -> entra_changes.Resource:
    """Read the list of an actor's or a target's names. Type 5 is a UPN, 1 a display name, and 2 may be User_<ID>."""
    typed = [(as_text(one.get("Type")), as_text(one.get("ID"))) for one in ids]
    kind, _, object_id = next((text for number, text in typed if number == "2" and "_" in text), "").partition("_")
    names = dict(reversed(typed))
    name = names.get("5") or names.get("1", "")
    return entra_changes.Resource(kind or ("User" if "5" in names else ""), name, object_id)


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
    nested=(
        *("AuditData", "ExtendedProperties", "DeviceProperties", "Parameters", "OperationProperties"),
        *("ModifiedProperties", "Actor", "Target", "AADTarget", "AppAccessContext"),
    ),
)
