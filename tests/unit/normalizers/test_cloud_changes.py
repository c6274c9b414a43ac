"""Changes in Microsoft 365, Entra ID, Okta and CloudTrail."""

import json

import pytest

from tests.support.writers.logs import detailed, json_lines, parsed, table

ANN, BOB = "11111111-1111-1111-1111-111111111111", "22222222-2222-2222-2222-222222222222"
TIME = "2025-06-20T17:20:17"


def what(events):
    return [(event["action"], event["target"], event["object"]) for event in events]


def pairs(values, value="Value"):
    return [{"Name": name, value: text} for name, text in values.items()]


def audited(operation, **more):
    heading = {"CreationTime": TIME, "Id": "7", "RecordType": 1, "Operation": operation, "ResultStatus": "True"}
    return heading | {"UserId": "Ann@corp.com", "ClientIP": "[2001:DB8::1]:51234"} | more


def command(operation, **parameters):
    return audited(operation, Parameters=pairs(parameters))


def in_purview(records):
    rows = ({"RecordId": one["Id"], "CreationDate": TIME, "AuditData": json.dumps(one)} for one in records)
    return table(rows)


def in_sentinel(records):
    rows = ({"TimeGenerated": TIME, "OfficeWorkload": "Exchange"} | one for one in records)
    return table({key: json.dumps(cell) if type(cell) is list else cell for key, cell in row.items()} for row in rows)


def in_elastic(records):
    def moved(value):
        return {pair["Name"]: pair["Value"] for pair in value} if type(value) is list else value

    own = ({key: moved(value) for key, value in one.items()} for one in records)
    return json_lines({"@timestamp": TIME, "o365": {"audit": one}} for one in own)


OUTLOOK = {"RuleOperation": "AddMailboxRule", "RuleActions": '[{"ActionType":"Forward","Recipients":["a@x.org"]}]'}


@pytest.mark.parametrize(
    "record, expected",
    [
        (
            command("New-InboxRule", Name="b@z.org", ForwardTo="a@X.org;b@x.org", RedirectTo='"C" [SMTP:c@y.co.uk]'),
            [("forward mail", "ann@corp", "x.org"), ("forward mail", "ann@corp", "y.co.uk")],
        ),
        (
            command("New-InboxRule", Name=".", From="a@x.org", MoveToFolder="RSS", MarkAsRead="True", ForwardTo=""),
            [("set inbox rule", "ann@corp", "mark as read, move")],
        ),
        (
            command("Set-InboxRule", Mailbox="bob", DeleteMessage="True", MarkAsRead="False"),
            [("set inbox rule", "bob@corp", "delete")],
        ),
        (
            audited("UpdateInboxRules", MailboxOwnerUPN="bob@corp.com", OperationProperties=pairs(OUTLOOK)),
            [("forward mail", "bob@corp", "x.org")],
        ),
        (audited("UpdateInboxRules", OperationProperties=pairs(OUTLOOK | {"RuleActions": "[]"})), []),
        (
            command("Set-Mailbox", Identity="x.outlook.com/Hosted/corp.com/bob", ForwardingSmtpAddress="smtp:a@x.org"),
            [("forward mail", "bob@corp", "x.org")],
        ),
        (command("Set-Mailbox", Identity="bob", ForwardingSmtpAddress=""), []),
        (command("Set-Mailbox", Identity="bob", AuditEnabled="False"), [("stop auditing", "bob@corp", "mailbox")]),
        (
            audited("Set-Mailbox", Parameters='-Identity "bob@corp.com" -ForwardingSmtpAddress "a@x.org"'),
            [("forward mail", "bob@corp", "x.org")],
        ),
        (command("New-TransportRule", Name="a", BlindCopyTo="a@x.org"), [("forward mail", "?", "x.org")]),
        (
            command("Add-MailboxPermission", Identity="bob@corp.com", User="eve", AccessRights="FullAccess"),
            [("grant mailbox access", "bob@corp", "fullaccess")],
        ),
        (command("Add-MailboxPermission", AccessRights="FullAccess") | {"UserId": "NT AUTHORITY\\SYSTEM (a)"}, []),
        (command("New-InboxRule", ForwardTo="a@x.org") | {"ResultStatus": "False"}, []),
    ],
)
def test_exchange(saved, record, expected):
    for write in (json_lines, in_purview, in_sentinel, in_elastic):
        events = parsed(saved(write([record])), says="Rejected: 0.")
        assert what(events) == expected
        assert all((event["user"], event["source"]) == ("ann@corp", "2001:db8::1") for event in events)


def test_a_change_has_the_session_and_the_address_of_its_sign_in(saved):
    sign_in = audited("UserLoggedIn", DeviceProperties=pairs({"SessionId": "s1"}))
    rule = command("New-InboxRule", ForwardTo="a@x.org") | {"AppAccessContext": {"AADSessionId": "s1"}}
    events = detailed(saved(json_lines([sign_in, rule])))
    assert len(events) == 2 and len({(one["user"], one["source"], one["details"]["session_id"]) for one in events}) == 1


def modified(values):
    return [{"displayName": name, "oldValue": None, "newValue": json.dumps(value)} for name, value in values.items()]


def directory_audit(operation, kind="User", name="Bob@corp.com", reason="", result="success", **values):
    """Graph's record. A dot in a property's name is written as an underscore."""
    target = {"id": BOB, "type": kind, "userPrincipalName" if kind == "User" else "displayName": name}
    target["modifiedProperties"] = modified({key.replace("_", "."): value for key, value in values.items()})
    user = {"id": ANN, "userPrincipalName": "ann@corp.com", "ipAddress": "203.0.113.7"}
    record = {"id": "7", "activityDateTime": f"{TIME}Z", "activityDisplayName": operation, "result": result}
    return record | {"resultReason": reason, "initiatedBy": {"user": user}, "targetResources": [target]}


def in_monitor(record):
    return json_lines([{"records": [{"time": TIME, "category": "AuditLogs", "resultType": "", "properties": record}]}])


def in_audit_logs(record):
    cells = {key: json.dumps(value) if type(value) in (dict, list) else value for key, value in record.items()}
    return table([{"TimeGenerated [UTC]": TIME} | {key[0].upper() + key[1:]: cell for key, cell in cells.items()}])


def in_the_portal(record):
    [target], user = record["targetResources"], record["initiatedBy"]["user"]
    row = {"Date (UTC)": TIME, "Activity": record["activityDisplayName"], "Result": record["result"].title()}
    row |= {"ResultReason": record["resultReason"], "ActorType": "User", "IPAddress": user["ipAddress"]}
    row |= {"ActorUserPrincipalName": user["userPrincipalName"], "Target1ObjectId": target["id"]}
    row |= {
        f"Target1{key[0].upper()}{key[1:]}": target.get(key) for key in ("type", "displayName", "userPrincipalName")
    }
    for number, one in enumerate(target["modifiedProperties"], 1):
        row[f"Target1ModifiedProperty{number}Name"] = one["displayName"]
        row[f"Target1ModifiedProperty{number}NewValue"] = one["newValue"]
    return table([row])


def in_elastics_module(record):
    def numbered(value):
        value = dict(enumerate(value)) if type(value) is list else value
        return {key: numbered(inner) for key, inner in value.items()} if type(value) is dict else value

    own = {key: value for key, value in numbered(record).items() if key != "result"}
    outer = {"@timestamp": TIME, "event": {"outcome": record["result"]}}
    return json_lines([outer | {"azure": {"auditlogs": {"properties": own}}}])


def in_microsoft_365(record):
    [target] = record["targetResources"]
    name = {
        "ID": target.get("displayName") or target["userPrincipalName"],
        "Type": 5 if target["type"] == "User" else 1,
    }
    values = {one["displayName"]: one["newValue"].strip('"') for one in target["modifiedProperties"]}
    more = {"Target": [{"ID": f"{target['type']}_{BOB}", "Type": 2}, name], "ResultStatus": record["result"].title()}
    more |= {"ModifiedProperties": pairs(values, "NewValue"), "ClientIP": "203.0.113.7"}
    return json_lines([audited(f"{record['activityDisplayName']}.", **more)])


@pytest.mark.parametrize(
    "record, expected",
    [
        (directory_audit("Add user"), [("create account", "bob@corp", "?")]),
        (directory_audit("Add user", name="bob_x.org#EXT#@corp.com"), [("create account", "bob@x.org", "?")]),
        (directory_audit("Add user", result="failure"), []),
        (directory_audit("Update user", JobTitle=["CEO"]), []),
        (directory_audit("Add member to role requested (PIM activation)"), []),
        (
            directory_audit("Add member to role", Role_ObjectID=ANN, Role_DisplayName="Global Administrator"),
            [("grant role", "bob@corp", "global administrator")],
        ),
        (
            directory_audit("Add member to group", Group_DisplayName="Payroll"),
            [("add to group", "bob@corp", "payroll")],
        ),
        (
            directory_audit("Consent to application", "ServicePrincipal", "Mail Backup"),
            [("consent to application", "?", "mail backup")],
        ),
        (
            directory_audit("Update application \u2013 Certificates and secrets management ", "Application", "Sync"),
            [("add credential", "?", "sync")],
        ),
        (
            directory_audit(
                "Add app role assignment to service principal",
                "ServicePrincipal",
                "Microsoft Graph",
                AppRole_Value="Mail.Read",
                ServicePrincipal_DisplayName="Sync",
            ),
            [("grant permission", "sync", "mail.read")],
        ),
        (directory_audit("Delete conditional access policy", "Policy", "MFA"), [("remove policy", "?", "mfa")]),
    ],
)
def test_entra(saved, record, expected):
    page = json.dumps({"@odata.context": "x", "value": [record]})
    forms = in_monitor, in_audit_logs, in_the_portal, in_elastics_module, in_microsoft_365
    for text in (page, *(write(record) for write in forms)):
        events = parsed(saved(text), says="Rejected: 0.")
        assert what(events) == expected
        assert all((event["user"], event["source"]) == ("ann@corp", "203.0.113.7") for event in events)


@pytest.mark.parametrize("record", [directory_audit(""), directory_audit("Add user", result="perhaps")])
def test_an_audit_record_without_its_activity_or_a_known_result_is_rejected(saved, record):
    assert not parsed(saved(json_lines([record])), says="Rejected: 1.")


def test_a_new_factor_is_named_by_its_method(saved):
    reason = "Admin registered temporary access pass method for user"
    events = parsed(saved(json_lines([directory_audit("Admin registered security info", reason=reason)])))
    assert what(events) == [("add factor", "bob@corp", "temporary access pass")]


def test_a_mailbox_that_is_named_by_its_id_has_the_label_of_its_sign_ins(saved):
    sign_in = audited("UserLoggedIn", UserId="bob@corp.com", UserKey=BOB)
    access = command("Add-MailboxPermission", Identity=BOB, AccessRights="FullAccess")
    assert {event.get("target") for event in parsed(saved(json_lines([sign_in, access])))} == {None, "bob@corp"}


def okta(kind, *targets, result="SUCCESS", reason=None, **debug):
    actor = {"id": "00u1", "alternateId": "ann@corp.com"}
    record = {"eventType": kind, "published": f"{TIME}Z", "actor": actor, "client": {"ipAddress": "203.0.113.7"}}
    listed = [
        {"type": one, "alternateId": name if one == "User" else "unknown", "displayName": name} for one, name in targets
    ]
    outcome = {"outcome": {"result": result, "reason": reason}, "debugContext": {"debugData": debug}}
    return record | outcome | {"target": listed or None, "authenticationContext": {"externalSessionId": "102abcdefg"}}


def aws(call, service="iam", **parameters):
    identity = {"type": "IAMUser", "userName": "ann@corp.com", "accountId": "111"}
    record = {"eventVersion": "1.08", "eventTime": f"{TIME}Z", "eventSource": f"{service}.amazonaws.com"}
    return (
        record
        | {"eventName": call, "userIdentity": identity, "sourceIPAddress": "203.0.113.7"}
        | {"requestParameters": parameters or None}
    )


USER = "User", "bob@corp.com"


@pytest.mark.parametrize(
    "record, expected",
    [
        (
            okta("user.account.privilege.grant", USER, privilegeGranted="Super administrator, Report administrator"),
            [("grant role", "bob@corp", "report administrator"), ("grant role", "bob@corp", "super administrator")],
        ),
        (okta("group.user_membership.add", ("UserGroup", "VPN"), USER), [("add to group", "bob@corp", "vpn")]),
        (okta("user.mfa.factor.activate", reason="User set up SMS factor"), [("add factor", "ann@corp", "sms")]),
        (okta("user.mfa.factor.activate", USER, result="FAILURE"), []),
        (okta("user.mfa.factor.reset_all", USER), [("remove factor", "bob@corp", "all")]),
        (okta("user.account.update_password", USER), [("reset password", "bob@corp", "?")]),
        (okta("user.account.update_password", ("User", "ann@corp.com")), []),
        (okta("system.api_token.create", ("Token", "t 7")), [("add credential", "ann@corp", "api token")]),
        (okta("system.idp.lifecycle.create", ("IdentityProvider", "X")), [("change identity provider", "?", "x")]),
        (okta("policy.rule.deactivate", ("PolicyEntity", "MFA")), [("remove policy", "?", "mfa")]),
        (aws("CreateUser", userName="Bob"), [("create account", "bob", "?")]),
        (aws("CreateUser", "transfer", userName="bob"), []),
        (aws("CreateUser", userName="bob") | {"errorCode": "AccessDenied"}, []),
        (aws("CreateAccessKey"), [("add credential", "ann@corp", "access key")]),
        (
            aws("AttachRolePolicy", roleName="Deploy", policyArn="arn:aws:iam::aws:policy/AdministratorAccess"),
            [("grant permission", "deploy@111", "administratoraccess")],
        ),
        (
            aws("StopLogging", "cloudtrail", name="arn:aws:cloudtrail:eu-west-1:111:trail/Main"),
            [("stop auditing", "?", "main")],
        ),
    ],
)
def test_okta_and_cloudtrail(saved, record, expected):
    cells = {key: json.dumps(value) if type(value) in (dict, list) else value for key, value in record.items()}
    for text in (json_lines([record]), table([cells])):
        events = detailed(saved(text), says="Rejected: 0.")
        assert sorted(what(events)) == expected and "102abcdefg" not in str(events)
        assert all((event["user"], event["source"]) == ("ann@corp", "203.0.113.7") for event in events)
