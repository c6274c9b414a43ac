"""Windows' changes, in every form."""

import pytest

from tests.support.writers import forms
from tests.support.writers.changes import change
from tests.support.writers.logs import detailed, logon, parsed, sentinel

EXPECTED = {
    4720: ("create account", "bob@corp", "?"),
    4722: ("enable account", "bob@corp", "?"),
    4724: ("reset password", "bob@corp", "?"),
    4741: ("create computer account", "pc9$@corp", "?"),
    4738: ("change account", "bob@corp", "no preauthentication: on"),
    4781: ("rename account", "bob@corp", "?"),
    **dict.fromkeys((4728, 4732, 4756), ("add to group", "bob@corp", "domain admins")),
    5136: ("change attribute", "ws1$@corp", "serviceprincipalname"),
    4662: ("replicate directory", "?", "ds-replication-get-changes-all"),
    4719: ("stop auditing", "?", "process creation"),
    4697: ("install service", "?", "sync_*"),
    4698: ("create task", "?", "\\update*"),
    4702: ("change task", "?", "\\report-*"),
    4887: ("issue certificate", "bob@corp", "user"),
}
COMMANDS = ["C:\\a.exe -k b", *["rundll32.exe a.dll,Run > b"] * 2]
EVERY = [change(event_id, f"2025-06-20T17:20:{second:02}Z") for second, event_id in enumerate(EXPECTED)]
FORMS = [name for name in forms.WINDOWS if name not in ("defender", "splunk's cells", "ecs, ingested")]


def what(event):
    return event["action"], event["target"], event["object"]


@pytest.mark.parametrize("form", FORMS)
def test_every_change_is_the_same_in_every_form(saved, form):
    records = [forms.WINDOWS[form](event) for event in EVERY]
    events = detailed(saved("".join(f"{forms.as_text(record)}\n" for record in records)), says="Rejected: 0.")
    assert list(map(what, events)) == list(EXPECTED.values())
    assert {(event["type"], event["user"], event["source"]) for event in events} == {("change", "ann@corp", "dc1")}
    assert {event["details"]["logon_id"] for event in events[:-1]} == {"0x3e8"}
    assert [line for event in events if (line := event["details"].get("command_line"))] == COMMANDS


@pytest.mark.parametrize("container", ["csv", "parquet"])
def test_a_table_that_is_read_by_columns_loses_no_change(saved, container):
    rows = [sentinel(event) for event in (logon(time="2025-06-20T17:00:00Z"), *EVERY)]
    assert list(map(what, parsed(saved(forms.TABLES[container](rows)))[1:])) == list(EXPECTED.values())
