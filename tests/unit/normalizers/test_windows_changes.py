"""Windows' changes, in every form."""

import pytest

from tests.support.writers import changes, forms
from tests.support.writers.changes import change
from tests.support.writers.logs import detailed, ecs, json_lines, logon, nxlog, parsed, sentinel, sid, table, xml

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


def test_splunks_cells_hold_the_subject_the_member_and_the_group(saved):
    row = {"_time": "2025-06-20T17:20:17Z", "EventCode": 4728, "ComputerName": "dc1", "Group_Name": "Domain Admins"}
    row |= {"Account_Name": "ann\nCN=Bob Smith,DC=corp", "Account_Domain": "CORP", "Logon_ID": "0x3e8"}
    [event] = parsed(saved(table([row | {"Security_ID": "CORP\\ann\nCORP\\bob\nCORP\\Domain Admins"}])))
    assert (event["user"], *what(event)) == ("ann@corp", *EXPECTED[4728])


def of_a_provider(event_id, provider, body, user=""):
    """Its XML, and the tree that EVTX gives."""
    text = xml(logon(id=event_id, computer="dc1") | {"provider": provider, "data": {}})
    text = text.replace("</System>", f"<Security UserID='{user}'/></System>")
    system = {"EventID": event_id, "Computer": "dc1", "TimeCreated": "2025-06-20T17:20:17Z", "Provider": provider}
    system["Security"] = {"#attributes": {"UserID": user}}
    winlog = {"event_id": event_id, "provider_name": provider, "computer_name": "dc1", "user": {"identifier": user}}
    if event_id in (104, 1102):
        inner = "".join(f"<{name}>{value}</{name}>" for name, value in body.items())
        inner = f"<UserData><LogFileCleared xmlns='urn:x'>{inner}</LogFileCleared></UserData>"
        tree, winlog["user_data"] = {"UserData": {"LogFileCleared": body}}, body
    else:
        inner = "".join(f"<Data Name='{name}'>{value}</Data>" for name, value in body.items())
        inner, tree, winlog["event_data"] = f"<EventData>{inner}</EventData>", {"EventData": body}, body
    beat = {"@timestamp": system["TimeCreated"], "winlog": winlog}
    records = {"Event": {"System": system} | tree}, beat
    return [
        text.replace("<EventData></EventData>", inner),
        *(json_lines([one]) for one in records),
        forms.TABLES["csv"]([beat]),
    ]


ANN = {"SubjectUserName": "ann", "SubjectDomainName": "CORP"}
SERVICE = {"ServiceName": "MpKsl3fa91c0b", "ImagePath": "C:\\a.sys"}
SYSTEM = "system@nt authority"


@pytest.mark.parametrize(
    "records, expected",
    [
        (of_a_provider(1102, "Microsoft-Windows-Eventlog", ANN), ("ann@corp", "clear log", "security")),
        (
            of_a_provider(104, "Microsoft-Windows-Eventlog", ANN | {"Channel": "Application"}),
            ("ann@corp", "clear log", "application"),
        ),
        (of_a_provider(7045, "Service Control Manager", SERVICE, "S-1-5-18"), (SYSTEM, "install service", "mpksl*")),
        (
            of_a_provider(5001, "Microsoft-Windows-Windows Defender", {"Product Name": "Defender"}, "S-1-5-18"),
            (SYSTEM, "stop protection", "real-time protection"),
        ),
        (of_a_provider(1102, "AD FS Auditing", ANN), None),
        (of_a_provider(104, "Microsoft-Windows-DNS-Client", ANN), None),
        (of_a_provider(5001, "Netwtw04", {"Product Name": "x"}), None),
    ],
)
def test_other_providers_changes(saved, records, expected):
    for text in records:
        events = parsed(saved(text), says="Rejected: 0.")
        assert [(one["user"], one["action"], one["object"]) for one in events] == ([expected] if expected else []), text


@pytest.mark.parametrize(
    "message",
    [
        "A service was installed in the system.\n\nService Name:  A\nService File Name:  {}\nService Type:  user mode "
        "service\nService Start Type:  auto start\nService Account:  LocalSystem",
        "Im System wurde ein Dienst installiert.\n\nDienstname:  A\nDienstdateiname:  {}\nDiensttyp:  Treiber"
        "\nDienststarttyp:  Manuell starten\nDienstkonto:  LocalSystem",
    ],
)
def test_a_services_command_is_whole_in_a_message(saved, message):
    command = "cmd /c echo Service Type: a & b.exe"
    row = {"Id": 7045, "ProviderName": "Service Control Manager", "MachineName": "ws1", "UserId": {"Value": "S-1-5-18"}}
    [event] = detailed(
        saved(json_lines([row | {"TimeCreated": "2025-06-20 17:20", "Message": message.format(command)}]))
    )
    assert (event["user"], event["object"], event["details"]["command_line"]) == (SYSTEM, "a", command)


@pytest.mark.parametrize(
    "keywords, events",
    [
        *(("0x8020000000000000", 1), (-9214364837600034816, 1), ("Audit Success", 1)),
        *(("0x8010000000000000", 0), (-9218868437227405312, 0), (["Audit Failure"], 0)),
    ],
)
def test_a_failed_change_is_skipped(saved, keywords, events):
    reset, beat = change(4724), ecs(change(4724))
    beat["winlog"]["keywords"] = keywords
    as_xml = xml(reset).replace("</System>", f"<Keywords>{keywords}</Keywords></System>")
    for text in (json_lines([nxlog(reset) | {"Keywords": keywords}]), json_lines([beat]), as_xml):
        assert len(parsed(saved(text), says="Rejected: 0.")) == events


def test_every_machines_replication_is_read_with_one_event_a_right(saved):
    both = f"{changes.GET_ALL} {changes.GET_ALL.replace('f6ad', 'f6aa')}"
    records = [
        change(4662, SubjectUserName=name, SubjectUserSid=sid(name), Properties=both) for name in ("DC1$", "WS1$")
    ]
    records.append(change(4662, Properties="%%7684 {bf967a86-0de6-11d0-a285-00aa003049e2}"))
    events = parsed(saved(json_lines(map(ecs, records))), says="Skipped: 1.")
    assert sorted((event["user"], event["object"].removeprefix("ds-replication-")) for event in events) == [
        (name, right) for name in ("dc1$@corp", "ws1$@corp") for right in ("get-changes", "get-changes-all")
    ]


def test_system_is_one_account_on_every_host(saved):
    [event] = parsed(saved(xml(change(4697, SubjectUserName="DC1$", SubjectUserSid="S-1-5-18"))))
    assert event["user"] == SYSTEM


@pytest.mark.parametrize(
    "known, member, label",
    [
        (logon("bob"), "CN=Smith\\, Bob,DC=corp,DC=local", "bob@corp"),
        (change(4720), "CN=Bob Smith,DC=corp,DC=local", "bob@corp"),
        (change(4720, TargetDomainName="DC1"), "-", "bob@dc1"),
        (logon("eve"), "CN=Smith\\, Bob,DC=corp,DC=local", "smith, bob@corp"),
        (logon("eve"), "CN=eve,DC=corp,DC=local", sid("bob").lower()),
        (logon("eve"), "-", sid("bob").lower()),
    ],
)
def test_a_member_has_the_label_of_its_sid(saved, known, member, label):
    added = change(4732, "2025-06-20T18:00:00Z", MemberName=member)
    assert parsed(saved(xml(known) + xml(added)))[-1]["target"] == label


def test_a_display_name_does_not_label_the_accounts_later_logons(saved):
    added = change(4728, "2025-06-20T09:00:00Z", MemberName="CN=Bob Smith,DC=corp,DC=local")
    first, second = parsed(saved(xml(added) + xml(logon("bob"))))
    assert first["target"] == second["user"] == "bob@corp"


def test_a_new_password_alone_and_an_export_without_fields_are_skipped(saved):
    password = change(4738, OldUacValue="-", NewUacValue="-", PasswordLastSet="6/20/2025 5:20:17 PM")
    bare = change(4698) | {"data": changes.BY}
    assert not parsed(saved(json_lines(map(nxlog, (password, bare)))), says="Skipped: 2. Rejected: 0.")


def test_a_message_that_is_cut_short_is_rejected(saved):
    row = forms.WINDOWS["powershell"](change(4728))
    assert not parsed(saved(json_lines([row | {"Message": row["Message"][:150]}])), says="Rejected: 1.")


def test_a_sites_own_type_and_mapping_go_first(saved, home):
    (home / "decades.toml").write_text(
        '[event_types.change]\nfields = {user = "user", service = "service"}\n'
        '[sources.services]\nevent_type = "change"\nwhere = {EventID = "4697"}\n'
        'columns = {user = "SubjectUserName", service = "ServiceName"}'
    )
    events = parsed(saved(json_lines(map(ecs, (change(4697), change(4728, "2025-06-20T18:00:00Z"))))))
    assert [event["type"] for event in events] == ["change", "change_built_in"] and what(events[1]) == EXPECTED[4728]


INSTALLED = (
    "A service was installed in the system.  Service Name:  A  Service File Name:  a.exe  Service Type:  user mode "
    "service  Service Start Type:  auto start  Service Account:  LocalSystem"
)
SNARE = "MSWinEventLog\t1\tSystem\t7\tFri Jun 20 17:20:17 2025\t{}\t{}\tSYSTEM\tUser\tInformation\tws1\tNone\t\t{}\t7"


@pytest.mark.parametrize(
    "line, name",
    [
        (f"Service_Control_Manager: 7045: {INSTALLED}", "a"),
        (SNARE.format(7045, "Service Control Manager", INSTALLED), "a"),
        (SNARE.format(104, "Microsoft-Windows-Eventlog", "The Setup log file was cleared."), "setup"),
    ],
)
def test_the_system_logs_changes_are_found_among_syslogs_lines(saved, line, name):
    others = "Jun 20 17:20:17 ws1 cron[1]: x\n" * 250
    [event] = parsed(saved(f"{others}Jun 20 17:20:17 ws1 {line}\n{others}"), says="Rejected: 0.")
    assert (event["source"], event["object"]) == ("ws1", name)
