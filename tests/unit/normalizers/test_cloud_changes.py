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
