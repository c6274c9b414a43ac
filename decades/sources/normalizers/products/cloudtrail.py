"""AWS CloudTrail: sign-ins to the console and to Identity Center, roles that are taken, and changes."""

import re

from decades.enrichment.second_factor import REFUSED
from decades.entities.identities import Identity
from decades.sources.normalizers import changes
from decades.sources.normalizers.changes import NOBODY, Account, Verb
from decades.sources.normalizers.product import INTERRUPT, NO_RESULT, NOT_READ, Action, Change, Product, SignIn
from decades.sources.originals import ProductRecord, Skip

_MAIL_ADDRESS = re.compile(r"[^@]+@[a-z0-9.-]+\.[a-z]{2,}", re.I)
_OF_IDENTITY_CENTER = ("UserAuthentication", "CredentialVerification")
_HOLDERS = ("User", "Role", "Group")
_CHANGES = {
    "iam": {
        "CreateUser": (Verb.CREATE_ACCOUNT, ""),
        "CreateRole": (Verb.CREATE_ACCOUNT, "role"),
        "CreateAccessKey": (Verb.ADD_CREDENTIAL, "access key"),
        "CreateLoginProfile": (Verb.ADD_CREDENTIAL, "console password"),
        "CreateServiceSpecificCredential": (Verb.ADD_CREDENTIAL, "service password"),
        "UploadSSHPublicKey": (Verb.ADD_CREDENTIAL, "SSH key"),
        "UpdateLoginProfile": (Verb.RESET_PASSWORD, ""),
        "EnableMFADevice": (Verb.ADD_FACTOR, ""),
        "DeactivateMFADevice": (Verb.REMOVE_FACTOR, ""),
        "AddUserToGroup": (Verb.ADD_TO_GROUP, "$groupName"),
        **{f"Attach{holder}Policy": (Verb.GRANT_PERMISSION, "$policyArn") for holder in _HOLDERS},
        **{f"Put{holder}Policy": (Verb.GRANT_PERMISSION, "$policyName") for holder in _HOLDERS},
        "CreatePolicy": (Verb.CREATE_POLICY, "$policyName"),
        **dict.fromkeys(("CreatePolicyVersion", "SetDefaultPolicyVersion"), (Verb.CHANGE_POLICY, "$policyArn")),
        "DeletePolicy": (Verb.REMOVE_POLICY, "$policyArn"),
        "UpdateAssumeRolePolicy": (Verb.CHANGE_POLICY, "trust policy"),
        "CreateSAMLProvider": (Verb.CHANGE_PROVIDER, "$name"),
        "UpdateSAMLProvider": (Verb.CHANGE_PROVIDER, "$sAMLProviderArn"),
        "CreateOpenIDConnectProvider": (Verb.CHANGE_PROVIDER, "$url"),
    },
    "cloudtrail": {
        **dict.fromkeys(("StopLogging", "DeleteTrail"), (Verb.STOP_AUDITING, "$name")),
        "UpdateTrail": (Verb.CHANGE_AUDITING, "$name"),
        "PutEventSelectors": (Verb.CHANGE_AUDITING, "$trailName"),
    },
    "guardduty": {"DeleteDetector": (Verb.STOP_PROTECTION, "GuardDuty")},
}
"""By service and call: the verb and the object. After a $ stands the parameter that has the object."""
_ON_THE_CALLER = (Verb.ADD_CREDENTIAL, Verb.RESET_PASSWORD)
"""Without a user's name, these are done to the caller."""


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
    elif entry.get("insightDetails.state"):
        return NOT_READ
    elif not call.startswith("AssumeRole"):
        return _change(entry, call, account, has_failed=bool(error))
    elif entry.text("userIdentity.type") == "AWSService":
        return Skip("a role that one of AWS's services takes")
    else:
        has_failed, application = bool(error), entry.text("requestParameters.roleArn") or f"AWS {account}".strip()
    user, identity = user_of(entry)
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


def _change(entry: ProductRecord, call: str, account: str, *, has_failed: bool) -> Action:
    # Other services have calls of the same names.
    service = entry.text("eventSource").partition(".")[0]
    found = (calls[call] for name, calls in _CHANGES.items() if call in calls and service in (name, ""))
    if not (meaning := next(found, None)):
        return NOT_READ
    if has_failed:
        return changes.FAILED

    def parameter(name: str) -> str:
        return entry.text(f"requestParameters.{name}", f"flattened.requestParameters.{name}")

    (verb, name), user = meaning, Account(*user_of(entry))
    name = parameter(name[1:]) if name.startswith("$") else name
    name = name.rpartition("/")[2] if name.startswith("arn:") else name
    if login := parameter("userName"):
        identity = Identity("AWS", entry.text("responseElements.user.userId"), f"{login}@{account}")
        target = Account(login, identity if account else None)
    elif role := parameter("roleName"):
        target = Account(f"{role}@{account}" if account else role)
    else:
        target = user if verb in _ON_THE_CALLER else NOBODY
    record_id, address = entry.text("eventID", "AwsEventId"), entry.text("sourceIPAddress")
    more = {"event_id": call, "arn": entry.text("userIdentity.arn"), "name": parameter("groupName") or name}
    return Change(user, address, record_id, verb, target, [changes.steady(name)], more=more)


def user_of(entry: ProductRecord) -> tuple[str, Identity | None]:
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
