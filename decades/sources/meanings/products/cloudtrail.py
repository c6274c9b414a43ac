"""AWS CloudTrail: sign-ins to the console, and roles that are taken."""

import re

from decades.sources.meanings.product import NO_SIGN_IN, Act, Product, SignIn, text
from decades.sources.originals import Entry, Skip

_HIDDEN = "HIDDEN_DUE_TO_SECURITY_REASONS"
_GENERATED = re.compile(r"[^@]*(?:\d{7}|(?=[a-f]*\d)[0-9a-f]{8})[^@]*")
"""The name of a session that a machine or a library has made up."""


def _read(entry: Entry) -> Act:
    # Splunk's add-on fills in the error's code where there is none.
    call, error = text(entry, "eventName"), text(entry, "errorCode").removeprefix("success")
    account = text(entry, "recipientAccountId", "userIdentity.accountId")
    if call == "ConsoleLogin":
        result = text(entry, "responseElements.ConsoleLogin")
        has_failed = result.lower() != "success" if result else bool(error or text(entry, "errorMessage"))
        application = f"AWS console {account}".strip()
    elif not call.startswith("AssumeRole") or entry.get("insightDetails.state"):
        return NO_SIGN_IN
    elif text(entry, "userIdentity.type") == "AWSService":
        return Skip("a role that one of AWS's services takes")
    else:
        has_failed, application = bool(error), text(entry, "requestParameters.roleArn") or f"AWS {account}".strip()
    return SignIn(
        has_failed,
        user=_user(entry),
        address=text(entry, "sourceIPAddress"),
        application=application,
        record_id=text(entry, "sharedEventID", "eventID", "AwsEventId"),
        user_agent=text(entry, "userAgent"),
        failure_reason=text(entry, "errorMessage") or error,
        more={"event_id": call, "arn": text(entry, "userIdentity.arn")},
    )


def _user(entry: Entry) -> str:
    name, arn, account = (text(entry, f"userIdentity.{part}") for part in ("userName", "arn", "accountId"))
    if text(entry, "userIdentity.type") == "Root":
        return f"root@{account}" if account else "root"
    if name:
        return "" if name == _HIDDEN else name
    # In the account whose role is taken, the caller is only "ID of the role:session".
    *owners, session = arn.rpartition(":")[2].split("/") if arn else text(entry, "userIdentity.principalId").split(":")
    if owners and _GENERATED.fullmatch(session):
        return f"{owners[-1]}@{account}" if account else owners[-1]
    return session or account or text(entry, "userIdentity.type")


PRODUCT = Product(
    "CloudTrail",
    told_by=[
        ("eventVersion", "eventTime"),
        ("eventName", "userIdentity"),
        ("eventName", "userIdentity.type"),
        ("digestStartTime", "logFiles"),
    ],
    times=("eventTime", "TimeGenerated"),
    read=_read,
    nested=("userIdentity", "requestParameters", "responseElements"),
)
