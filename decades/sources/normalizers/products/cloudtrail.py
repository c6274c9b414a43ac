"""AWS CloudTrail: sign-ins to the console and to Identity Center, and roles that are taken."""

import re

from decades.enrichment.second_factor import REFUSED
from decades.entities.identities import Identity
from decades.sources.normalizers.product import INTERRUPT, NO_RESULT, NO_SIGN_IN, Action, Product, SignIn
from decades.sources.originals import ProductRecord, Skip

_MAIL_ADDRESS = re.compile(r"[^@]+@[a-z0-9.-]+\.[a-z]{2,}", re.I)
_OF_IDENTITY_CENTER = ("UserAuthentication", "CredentialVerification")


def _read(entry: ProductRecord) -> Action:
    # Splunk's add-on fills in the error's code where there is none.
    call, error = entry.text("eventName"), entry.text("errorCode").removeprefix("success")
    account = entry.text("recipientAccountId", "userIdentity.accountId")
    step = None
    if call in ("ConsoleLogin", *_OF_IDENTITY_CENTER):
        result = entry.text(f"responseElements.{call}", f"serviceEventDetails.{call}").lower()
        has_failed = result == "failure" or (result != "success" and bool(error or entry.text("errorMessage")))
        if not (has_failed or result == "success"):
            return NO_RESULT
        if call == "CredentialVerification" and not has_failed:
            return INTERRUPT  # UserAuthentication follows, once every factor is verified.
        if has_failed and entry.text("additionalEventData.CredentialType") in ("TOTP", "WEBAUTHN"):
            step = REFUSED
        application = f"AWS {'console' if call == 'ConsoleLogin' else 'access portal'} {account}".strip()
    elif not call.startswith("AssumeRole") or entry.get("insightDetails.state"):
        return NO_SIGN_IN
    elif entry.text("userIdentity.type") == "AWSService":
        return Skip("a role that one of AWS's services takes")
    else:
        has_failed, application = bool(error), entry.text("requestParameters.roleArn") or f"AWS {account}".strip()
    user, identity = _user(entry)
    return SignIn(
        has_failed,
        user=user,
        address=entry.text("sourceIPAddress"),
        application=application,
        record_id=entry.text("sharedEventID", "eventID", "AwsEventId"),
        user_agent=entry.text("userAgent"),
        failure_reason=entry.text("errorMessage") or error,
        identity=identity,
        step=step,
        more={"event_id": call, "arn": entry.text("userIdentity.arn")},
    )


def _user(entry: ProductRecord) -> tuple[str, Identity | None]:
    """Return the account's name and identity. Each AWS account has its own users and roles."""
    kind, arn, account = (entry.text(f"userIdentity.{part}") for part in ("type", "arn", "accountId"))
    principal = entry.text("userIdentity.principalId").partition(":")[0]
    name = entry.text("userIdentity.userName", "additionalEventData.UserName")
    if kind == "Root":
        return f"root@{account}" if account else "root", None
    if name == "HIDDEN_DUE_TO_SECURITY_REASONS":
        return "", None
    if person := entry.text("userIdentity.onBehalfOf.userId"):
        return name or person, Identity("AWS Identity Center", person, name)
    if name:
        return name, Identity("AWS", principal, f"{name}@{account}") if kind == "IAMUser" and account else None
    # In the account whose role is taken, the caller is only "ID of the role:session".
    *roles, session = arn.rpartition(":")[2].split("/") if arn else entry.text("userIdentity.principalId").split(":")
    # A caller chooses its session's name. Only an identity provider's sessions are named after the person, and another
    # AWS account may have any provider.
    is_own = kind != "AWSAccount" and entry.text("recipientAccountId") in ("", account)
    if not roles or (is_own and (roles[-1].startswith("AWSReservedSSO_") or _MAIL_ADDRESS.fullmatch(session))):
        return session or account or kind, None
    if roles == ["federated-user"]:
        return f"{session.partition('@')[0]}@{account}", None
    role = f"{roles[-1]}@{account}" if account else roles[-1]
    return role, Identity("AWS", principal, role)


PRODUCT = Product(
    "CloudTrail",
    marker_fields=[
        ("eventVersion", "eventTime"),
        ("eventName", "userIdentity"),
        ("eventName", "userIdentity.type"),
        ("digestStartTime", "logFiles"),
    ],
    times=("eventTime", "TimeGenerated"),
    read=_read,
    nested=("userIdentity", "requestParameters", "responseElements", "additionalEventData", "serviceEventDetails"),
)
