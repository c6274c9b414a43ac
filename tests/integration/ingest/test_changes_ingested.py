"""Changes, from a file to the stored day."""

from datetime import date, timedelta

from decades.workflow import validation
from tests.support.site import cli
from tests.support.writers.changes import change
from tests.support.writers.logs import ecs, json_lines, logon

DAY = date(2025, 6, 20)


def ingest(site, name, *events):
    (site.inbox / name).write_text(json_lines(map(ecs, events)))
    assert cli("ingest", site.inbox / name).exit_code == 0


def test_a_member_gets_the_label_that_an_earlier_file_gave_its_sid(empty):
    ingest(empty, "logons.json", logon("bob"))
    ingest(empty, "changes.json", change(4728, MemberName="CN=Bob Smith,DC=corp,DC=local"))
    assert empty.value("SELECT entities FROM tuples WHERE event_type = 'change'") == [
        *("ann@corp", "dc1", "add to group", "bob@corp", "domain admins")
    ]
    assert "Events: change 1." in cli("sources", "check", "--day", DAY).output


def test_no_secret_of_a_change_is_stored_and_each_command_is(empty):
    password = change(5136, AttributeLDAPDisplayName="ms-Mcs-AdmPwd", AttributeValue="Zx8#hunter2")
    task = "<Command>net</Command><Arguments>use \\\\srv /user:ann Zx8hunter2</Arguments>"
    services = [change(4697, ServiceFileName=f"C:\\{name}.exe") for name in "ab"]
    ingest(empty, "changes.json", password, change(4698, TaskContent=task), *services)
    stored = str(empty.sql("SELECT * FROM records")) + str(empty.sql("SELECT * FROM texts"))
    assert "AdmPwd" in stored and "hunter2" not in stored
    assert empty.value("SELECT count(*) FROM command_lines") == 3


def test_a_day_without_changes_raises_no_warning_and_a_change_shows_no_logon(empty):
    resets = [change(4724, f"2025-06-20T17:20:{second:02}Z", "ws9") for second in range(20)]
    ingest(empty, "days.json", *resets, logon(), logon(time="2025-06-21T09:00:00Z"))
    for day in (DAY, DAY + timedelta(1)):
        validation.validate(empty.store, empty.settings, day)
    assert empty.value("SELECT outcome FROM checks WHERE name = 'missing_types' ORDER BY day DESC") == "passed"
    assert not empty.sql("SELECT * FROM host_days WHERE host = 'ws9'")
