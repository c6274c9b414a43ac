"""Changes to Linux accounts, in syslog and in audit records."""

import pytest

from tests.support.writers import forms
from tests.support.writers.logs import json_lines, parsed

# The start and the end of a file are parsed whatever they hold.
OTHERS = "Jun 20 17:20:17 srv1 cron[1]: x\n" * 250


def what(events):
    return [(event["user"], event["action"], event["target"], event["object"]) for event in events]


@pytest.mark.parametrize(
    "line, expected",
    [
        ("useradd[7]: new user: name=Bob, UID=1001, GID=1001, home=/h", [("?", "create account", "Bob", "?")]),
        ("useradd[7]: new user: name=bob, UID=0, GID=0, home=/h", [("?", "create account", "bob", "uid 0")]),
        ("useradd[7]: failed adding user 'bob', exit code: 9", []),
        ("usermod[7]: add 'bob' to group 'sudo'", [("?", "add to group", "bob", "sudo")]),
        ("usermod[7]: add 'bob' to shadow group 'sudo'", []),
        (
            "usermod[7]: change user 'bob' shell from '/bin/false' to '/bin/sh'",
            [("?", "change account", "bob", "shell")],
        ),
        ("passwd: pam_unix(passwd:chauthtok): password changed for root", [("?", "reset password", "root@srv1", "?")]),
        ("gpasswd[7]: user bob added by ann to group adm", [("ann", "add to group", "bob", "adm")]),
        (
            "gpasswd[7]: members of group adm set by ann to bob,eve",
            [("ann", "add to group", "bob", "adm"), ("ann", "add to group", "eve", "adm")],
        ),
        ("passwd[7]: password changed\xa0for bob\0", [("?", "reset password", "bob", "?")]),
        ("webapp[7]: new user: name=bob, UID=1001, useradd", []),
    ],
)
def test_syslog(saved, line, expected):
    events = parsed(saved(f"{OTHERS}Jun 20 17:20:17 srv1 {line}\n{OTHERS}"), says="Rejected: 0.")
    assert what(events) == expected and all(event["source"] == "srv1" for event in events)


def test_the_journal_says_whose_session_it_was_and_which_program_wrote(saved):
    line = forms.journald(forms.attempt()) | {"MESSAGE": "add 'bob' to group 'sudo'", "_AUDIT_LOGINUID": "1000"}
    lines = [line | {"SYSLOG_IDENTIFIER": "usermod", "_COMM": program} for program in ("usermod", "logger")]
    assert what(parsed(saved(json_lines(lines)), says="Events: 1.")) == [("1000@srv1", "add to group", "bob", "sudo")]


def audit(kind, text, result="success", uid=0):
    heading = f"node=srv1 type={kind} msg=audit(1750440017.250:7): pid=9 uid={uid} auid=1000 ses=3"
    return f'{heading} msg=\'op={text} exe="/usr/sbin/useradd" addr=? res={result}\'\x1dAUID="ann"\n'


@pytest.mark.parametrize(
    "records, expected",
    [
        (audit("ADD_USER", 'add-user acct="bob"'), ("create account", "bob", "?")),
        (audit("ADD_USER", "adding user id=1002"), ("create account", "1002@srv1", "?")),
        (
            audit("ADD_GROUP", 'adding group acct="bob"')
            + audit("ADD_USER", "adding user id=1002")
            + audit("ADD_USER", "adding home directory id=1002"),
            ("create account", "bob", "?"),
        ),
        (audit("ADD_USER", 'add-user acct="bob"', "failed"), None),
        (audit("USER_MGMT", 'add-user-to-group grp="wheel" acct="bob"'), ("add to group", "bob", "wheel")),
        (audit("USER_MGMT", 'add-to-shadow-group grp="wheel" acct="bob"'), None),
        (audit("USER_CHAUTHTOK", 'adding user to group acct="bob"'), ("add to group", "bob", "?")),
        (audit("USER_ACCT", 'user bob added by root to group adm acct="adm"'), ("add to group", "bob", "adm")),
        (audit("USER_ACCT", 'PAM:accounting acct="bob"'), None),
        (audit("USER_CHAUTHTOK", 'PAM:chauthtok grantors=pam_unix acct="bob"'), ("reset password", "bob", "?")),
        (audit("USER_CHAUTHTOK", 'PAM:chauthtok grantors=pam_unix acct="ann"', uid=1000), None),
    ],
)
def test_auditd(saved, records, expected):
    assert what(parsed(saved(records), says="Rejected: 0.")) == ([("ann", *expected)] if expected else [])
