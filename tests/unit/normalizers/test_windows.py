"""What Windows' events mean, and their details."""

import pytest

from tests.support.writers import forms
from tests.support.writers.logs import SECURITY, detailed, ecs, json_lines, logon, parsed, sentinel, sid, table, xml

SYSTEM = {"TargetUserSid": "S-1-5-18", "TargetDomainName": "NT AUTHORITY"}
SYSMON = {
    **{
        "RuleName": "-",
        "UtcTime": "2025-06-20 17:20:17.250",
        "ProcessGuid": "{1}",
        "ProcessId": "44",
        "Image": "C:\\a.exe",
    },
    **dict.fromkeys(("FileVersion", "Description", "Product", "Company", "OriginalFileName"), "-"),
    **{
        "CommandLine": "a.exe /x",
        "CurrentDirectory": "C:\\",
        "User": "CORP\\ann",
        "LogonGuid": "{2}",
        "LogonId": "0x3E8",
    },
    **{"TerminalSessionId": "1", "IntegrityLevel": "High", "Hashes": "MD5=00", "ParentProcessGuid": "{3}"},
    **{"ParentProcessId": "4", "ParentImage": "C:\\b.exe", "ParentCommandLine": "b.exe"},
}


@pytest.mark.parametrize("caller", [logon("ann"), logon("SYSTEM", **SYSTEM)])
def test_new_credentials_are_the_borrowed_accounts_logon(saved, caller):
    borrowed = {"LogonType": "9", "TargetOutboundUserName": "admin", "TargetOutboundDomainName": "CORP"}
    [event] = detailed(saved(xml(caller | {"data": caller["data"] | borrowed})))
    assert (event["type"], event["user"], event["auth_type"]) == ("local_logon", "admin@corp", "NTLM/NewCredentials")
    assert event["details"]["caller"] in ("ann@corp", "system@nt authority") and "sid" not in event["details"]


def test_a_failure_keeps_its_address_beside_the_claimed_name_and_says_why(saved):
    failure = logon(
        "bob", id=4625, IpAddress="::ffff:10.0.0.7", IpPort="50122", Status="0xC000006D", SubStatus="0xC0000072"
    )
    [event] = detailed(saved(xml(failure)))
    assert event["source"] == "ws1" and event["details"] == {
        **{"event_id": "4625", "address": "10.0.0.7", "port": 50122, "workstation": "WS1"},
        **{"sid": sid("bob"), "status": "0xc0000072", "failure_reason": "account disabled"},
    }


@pytest.mark.parametrize(
    "fields",
    [
        SYSMON,
        SYSMON | {"ProcessId": "44.0"},  # As pandas writes a column of numbers that has gaps.
        {"StringInserts": list(SYSMON.values())},
        {"Message": "Process Create:\r\n" + "\r\n".join(f"{name}: {value}" for name, value in SYSMON.items())},
        {"Message": "Process Create: " + " ".join(f"{name}: {value}" for name, value in SYSMON.items())},
    ],
)
def test_sysmon_by_name_by_order_and_as_a_message(saved, fields):
    heading = {
        "EventTime": "2025-06-20 17:20:17",
        "Hostname": "ws1",
        "EventID": 1,
        "SourceName": "Microsoft-Windows-Sysmon",
    }
    [event] = detailed(saved(json_lines([heading | fields])))
    assert (event["user"], event["process"]) == ("ann@corp", "c:\\a.exe") and event["details"] == {
        **{"event_id": "1", "path": "C:\\a.exe", "command_line": "a.exe /x", "process_id": 44, "process_guid": "{1}"},
        **{"parent": "C:\\b.exe", "parent_command_line": "b.exe", "parent_process_id": 4, "parent_process_guid": "{3}"},
        **{"logon_id": "0x3e8", "hashes": "MD5=00"},
    }


@pytest.mark.parametrize("event_id", [4624, "4624", 4624.0, "4624.0", " 4624 "])
def test_an_event_id_is_the_same_however_it_is_written(saved, event_id):
    azure = {"EventId": event_id, "Channel": "Security", "Description": "A logon.", "RawXml": xml(logon("bob"))}
    beside_its_xml = {
        "time": "2025-06-20T17:20:17Z",
        "properties": azure | {"ProviderName": SECURITY},
    }
    events = parsed(saved(json_lines([beside_its_xml, sentinel(logon()) | {"EventID": event_id}])))
    assert sorted(event["user"] for event in events) == ["ann@corp", "bob@corp"]


def test_sysmon_is_known_by_its_fields_where_no_column_names_it(saved):
    row = {"_time": "2025-06-20 17:20:17", "host": "ws1", "EventCode": 1, "User": "CORP\\ann", "Image": "a.exe"}
    assert len(parsed(saved(table([row, row | {"Image": ""}])), says="1 skipped")) == 1


def test_system_is_known_by_its_sid_while_windows_starts(saved):
    start = forms.start("-", "Registry")
    start["data"] |= {"SubjectUserSid": "S-1-5-18", "SubjectDomainName": "-"}
    assert [event["user"] for event in parsed(saved(xml(start)), "--all")] == ["system@nt authority"]


def test_opensshs_virtual_accounts_are_built_in(saved):
    virtual = logon("sshd_4120", TargetUserSid="S-1-5-111-1-4120", TargetDomainName="UTILISATEURS VIRTUELS")
    assert not parsed(saved(json_lines([ecs(virtual)])), says="1 skipped: machine or built-in")


@pytest.mark.parametrize(
    "change, reason",
    [
        (lambda event: forms.in_french(event).replace("\t", " "), "not in English"),
        (lambda event: forms.in_french(event).replace("0x0", "-"), "not in English"),
        (lambda event: forms.message(event)[:300], "cut short"),
    ],
)
def test_a_message_that_is_not_certain_is_rejected_by_name(saved, change, reason):
    event = forms.whole(logon(id=4625))
    assert not parsed(saved(json_lines([forms.WINDOWS["powershell"](event) | {"Message": change(event)}])), says=reason)


def test_a_failure_may_have_an_empty_name_but_a_table_without_names_is_no_list_of_such(saved):
    row = sentinel(logon("-", id=4625))
    assert parsed(saved(table([row])))[0]["user"] == "?"
    assert not parsed(
        saved(table([{name: row[name] for name in row if "Target" not in name} | {"SubjectUserName": "-"}])),
        says="no user",
    )


HEADING = {"EventID": 1, "Provider": "Microsoft-Windows-Sysmon", "Computer": "ws1", "TimeCreated": "2025-06-20T17:20Z"}
RENAMED = SYSMON | {"OriginalFileName": "Cmd.Exe"}


@pytest.mark.parametrize(
    "record, name, hashes",
    [
        (HEADING | RENAMED, "Cmd.Exe", "MD5=00"),
        (HEADING | SYSMON | {"OriginalFileName": "?"}, None, "MD5=00"),
        (HEADING | SYSMON | {"OriginalFileName": "-"}, None, "MD5=00"),
        (HEADING | {"StringInserts": list(RENAMED.values())}, "Cmd.Exe", "MD5=00"),
        (
            HEADING | {"Message": "Process Create:\nImage: C:\\a.exe\nOriginalFileName: Cmd.Exe\nUser: ann"},
            "Cmd.Exe",
            None,
        ),
        (
            {
                "@timestamp": "2025-06-20T17:20Z",
                "winlog": {"event_id": 1, "computer_name": "ws1", "event_data": {"Image": "C:\\a.exe", "User": "ann"}},
            }
            | {"process": {"pe": {"original_file_name": "Cmd.Exe"}, "hash": {"sha1": "ab"}}},
            "Cmd.Exe",
            "ab",
        ),
        (
            {"Timestamp": "2025-06-20T17:20Z", "DeviceName": "ws1", "ActionType": "ProcessCreated", "SHA1": "ab"}
            | {"AccountName": "ann", "FolderPath": "C:\\a.exe", "ProcessVersionInfoOriginalFileName": "Cmd.Exe"},
            "Cmd.Exe",
            "ab",
        ),
        (
            {"class_uid": 1007, "activity_id": 1, "time": 1750440017000, "actor": {"user": {"name": "ann"}}}
            | {"process.file": {"path": "a", "internal_name": "cmd", "hashes": [{"algorithm_id": 3, "value": "ab"}]}},
            "cmd",
            "SHA256=ab",
        ),
    ],
)
def test_a_start_has_its_programs_original_name_and_hashes(saved, record, name, hashes):
    [event] = detailed(saved(json_lines([record])))
    assert (event["details"].get("original_name"), event["details"].get("hashes")) == (name, hashes)
