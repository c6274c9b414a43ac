"""What stays out of an attack's story."""

from datetime import UTC, datetime, timedelta

from decades.events import BUILT_IN
from decades.triage.incidents import bystanders
from decades.triage.incidents.grouping import Listed

NTLM, KERBEROS = "NTLM/Network", "Kerberos/Network"


def row(key, hour, points, kind, *names, follows="", **signals):
    at, fields = datetime(2025, 1, 1, tzinfo=UTC) + timedelta(hours=hour), BUILT_IN[kind].fields
    facts = {"signals": {"habit": points, **signals}}
    named = dict(zip(fields, names, strict=True))
    return Listed(0, kind, named, at, at, "user", novel=True, follows=follows, key=key, evidence=facts)


def apart(centre, *rows):
    return [one.key for part in bystanders.split(centre, list(rows))[1:] for one in part]


def test_the_desks_owner_goes_on_working_however_suspect_the_desk_is():
    assert apart(
        ("source", "ws1"),
        row("stolen", 10, 12, "remote_logon", "bob", NTLM, "ws1", "app1"),
        row("the same, later and milder", 15, 1, "remote_logon", "eve", NTLM, "ws1", "app2"),
        row("right after", 10.2, 1, "remote_logon", "ann", KERBEROS, "ws1", "app3"),
        row("odd by itself", 17, 4, "remote_logon", "ann", "Negotiate/RemoteInteractive", "ws1", "app4"),
        row("typo", 7, 1, "failed_logon", "ann", "Negotiate/Interactive", "ws1", "ws1"),
        row("routine", 8, 1.5, "remote_logon", "ann", KERBEROS, "ws1", "mail", support=1.5, verdicts=5),
    ) == ["typo", "routine"]


def test_an_accounts_owner_at_another_desk_and_an_administrators_shell_are_bystanders():
    assert apart(
        ("user", "ann"),
        row("stolen", 10, 9, "remote_logon", "ann", NTLM, "kali", "app1"),
        row("its session", 16, -1, "process", "app1", "ann", "cmd", follows="stolen"),
        row("hot desk", 7, 5, "local_logon", "ann", "Negotiate/Interactive", "ws9"),
        row("mail", 9, 6, "process", "ws9", "ann", "outlook", follows="hot desk"),
    ) == ["hot desk", "mail"]
    assert apart(
        ("process", "powershell"),
        row("macro", 11, 12, "process", "ws1", "ann", "powershell"),
        row("help desk", 11, 4, "process", "ws2", "admin", "powershell"),
    ) == ["help desk"]


def test_a_story_of_mild_rows_stays_whole():
    assert not apart(
        ("user", "ann"),
        row("one", 9, 4, "remote_logon", "ann", NTLM, "ws1", "app1"),
        row("two", 15, 1, "process", "ws1", "ann", "whoami"),
    )
