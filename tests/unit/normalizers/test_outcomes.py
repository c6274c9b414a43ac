"""How an attempt ended, and how many there were."""

import os
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.writers import forms
from tests.support.writers.logs import CONTAINERS, detailed, ecs, json_lines, logon, nxlog, parsed, table, xml
from tests.support.writers.products import ADDRESS, cloudtrail, entra_step, microsoft_365, okta_step

PHONE = "198.51.100.99"


@pytest.fixture
def types(saved):
    return lambda records: [one["type"] for one in parsed(saved(json_lines(records)), says="Rejected: 0.")]


@pytest.mark.parametrize("code", [50072, 50074, 50076, 50079, 50158])
def test_a_prompt_is_a_failure_only_if_no_success_from_there_follows(saved, types, code):
    assert types([entra_step(0, code), entra_step(40, 0)]) == ["sign_in"]
    assert types([entra_step(0, 0), entra_step(0, code)]) == ["sign_in"]
    assert types([entra_step(0, code), entra_step(40, 0, PHONE)]) == ["failed_sign_in", "sign_in"]
    assert types([entra_step(0, code), entra_step(7200, 0)]) == ["failed_sign_in", "sign_in"]
    [stopped] = detailed(saved(json_lines([entra_step(0, code)])))
    assert "the password was right" in stopped["details"]["failure_reason"]


def test_microsoft_365_names_the_same_errors(types):
    prompt = microsoft_365(fails=True) | {"LogonError": "UserStrongAuthClientAuthNRequiredInterrupt"}
    assert types([prompt]) == ["failed_sign_in"] and types([prompt, microsoft_365()]) == ["sign_in"]


def test_microsoft_365s_success_with_an_error_is_none(saved, types):
    assert types([microsoft_365() | {"ErrorNumber": "50126"}]) == ["failed_sign_in"]
    assert not parsed(saved(json_lines([microsoft_365() | {"ErrorNumber": "123456"}])), says="without a result")


def test_a_further_prompt_does_not_undo_an_answer(types):
    assert types([entra_step(0, 50074), entra_step(20, 0), entra_step(22, 50076)]) == ["sign_in", "failed_sign_in"]


def test_a_script_that_sends_the_password_is_not_in_the_background(types):
    prompt = entra_step(0, 50076) | {"isInteractive": False}
    assert types([prompt]) == [] and types([prompt | {"authenticationProtocol": "ropc"}]) == ["failed_sign_in"]


def test_a_reason_does_not_quote_the_name(saved):
    record = entra_step(0, 50034) | {"status": {"errorCode": 50034, "failureReason": "Ann cannot be found."}}
    assert detailed(saved(json_lines([record])))[0]["details"]["failure_reason"] == "… cannot be found."


def test_a_push_that_okta_calls_unanswered_is_a_failure(types):
    assert types([okta_step(0, "accepted") | {"outcome": {"result": "UNANSWERED"}}]) == ["failed_sign_in"]


def test_a_refused_push_counts_once_with_its_prompt(types):
    assert types([entra_step(0, 50074), entra_step(20, 500121)]) == ["failed_sign_in"]


def test_oktas_push_is_answered_from_the_phone(types):
    assert types([okta_step(0, "start"), okta_step(1, "push"), okta_step(9, "accepted", PHONE)]) == ["sign_in"]


def test_ignored_pushes_stay_failures_although_each_has_a_session_of_its_own(types):
    tries = [okta_step(90 * n + later, kind) for n in range(5) for later, kind in enumerate(["start", "push"])]
    assert types([*tries, okta_step(400, "accepted", PHONE)]).count("failed_sign_in") == 4


@pytest.mark.parametrize(
    "record",
    [
        entra_step(0, "n/a"),
        okta_step(0, "start") | {"outcome": None},
        cloudtrail() | {"eventName": "ConsoleLogin", "responseElements": None},
        {
            "ts": 1750440017,
            "uid": "C1",
            "id.orig_h": ADDRESS,
            "id.resp_h": "10.0.1.9",
            "username": "ann",
            "hostname": "a",
        },
    ],
)
def test_an_unknown_result_is_no_event(saved, record):
    assert not parsed(saved(json_lines([record])), says="Events: 0.")


@pytest.mark.parametrize("container", ["xml", "ecs", "sentinel"])
@pytest.mark.parametrize("differ", ["IpPort", "RecordNumber"])
def test_fifty_failures_of_one_second_are_fifty_in_any_number_of_exports(tmp_path, container, differ):
    failures = [logon(id=4625, **{differ: str(50_000 + n)}) for n in range(50)]
    (tmp_path / "one.log").write_text(CONTAINERS[container](failures + failures[:5]))
    (tmp_path / "other.log").write_text(CONTAINERS["nxlog"](failures[20:]))
    assert len(parsed(tmp_path / "one.log")) == len(parsed(tmp_path / "*.log")) == 50


def sudo(*texts):
    return "".join(f"2025-06-20T10:00:{n:02}Z web1 sudo[7]: {text}\n" for n, text in enumerate(texts))


COMMAND = "ann : TTY=pts/0 ; PWD=/ ; USER=root ; COMMAND=/usr/bin/id -a"
PAM = (
    "pam_unix(sudo:auth): authentication failure; logname=ann uid=1000 euid=0 tty=/dev/pts/1 ruser=ann rhost=  user=ann"
)


@pytest.mark.parametrize(
    "texts, expected",
    [
        ([COMMAND.replace(";", " ")], [("elevation", "/usr/bin/id")]),
        ([COMMAND.replace(" ;", "")], [("elevation", "/usr/bin/id")]),
        ([COMMAND, f"{COMMAND} ; EXIT=0"], [("elevation", "/usr/bin/id")]),
        ([f"{COMMAND} ", f"{COMMAND} ; EXIT=0 "], [("elevation", "/usr/bin/id")]),
        ([f"{COMMAND} ; SIGNAL=HUP", COMMAND], [("elevation", "/usr/bin/id")]),
        ([f"{COMMAND} ; EXIT=0"], [("elevation", "/usr/bin/id")]),
        ([PAM], [("failed_elevation", "?")]),
        ([PAM, PAM.replace("unix", "sss")], [("failed_elevation", "?")]),
        ([PAM, PAM.replace("unix", "sss").replace("failure", "success"), COMMAND], [("elevation", "/usr/bin/id")]),
        ([COMMAND.replace("USER=root", "GROUP=adm")], [("elevation", "/usr/bin/id")]),
        ([COMMAND.replace("PWD=/", "PWD=/x USER=nobody COMMAND=/bin/true")], [("elevation", "/usr/bin/id")]),
        ([COMMAND.replace("/usr/bin/id", "'/opt/my app/run'")], [("elevation", "/opt/my app/run")]),
        ([PAM, COMMAND.replace(": ", ": 3 incorrect password attempts ; ")], [("failed_elevation", "/usr/bin/id")]),
        (["ann : command not found ; USER=root ; COMMAND=Hunter2x"], [("failed_elevation", "?")]),
    ],
)
def test_each_use_of_sudo_counts_once(saved, texts, expected):
    assert [(one["type"], one["process"]) for one in parsed(saved(sudo(*texts)), says="Rejected: 0.")] == expected


@pytest.mark.parametrize(
    "program, texts, expected",
    [
        ("su", ["+ /dev/pts/1 ann:root"], "elevation"),
        ("su", ["Successful su for root by ann", "+ /dev/pts/1 ann:root"], "elevation"),
        ("su", ["FAILED su for root by ann", "- /dev/pts/1 ann:root"], "failed_elevation"),
        ("su", ["'su root' failed for ann on /dev/pts/1"], "failed_elevation"),
        ("sshd", ["error: PAM: authentication error for ann from ~"], "failed_logon"),
        ("sshd", ["Connection closed by authenticating user ann ~ port 5 [preauth]  "], "failed_logon"),
        ("sshd", ["error: PAM: User account has expired for ann from ~"], "failed_logon"),
        ("sshd", ["Invalid user ann from ~", "Connection closed by ~ [preauth]"], "failed_logon"),
        ("sshd", ["Invalid user ann from ~", "Connection closed by ~ port 5 [preauth]"], "failed_logon"),
        ("sshd", ["Connection from authenticating user ann ~ port 5 timed out [preauth]"], "failed_logon"),
        ("sshd", ["ssh_dispatch_run_fatal: Connection from invalid user ann ~ port 5: Broken pipe"], "failed_logon"),
        (
            "sshd",
            [
                "Invalid user ann from ~",
                "Failed password for invalid user ann from ~ port 5 ssh2",
                "Received disconnect from ~: 11: Bye Bye [preauth]",
            ],
            "failed_logon",
        ),
    ],
)
def test_the_lines_of_older_and_other_systems_count_once(saved, program, texts, expected):
    log = sudo(*texts).replace("sudo[", f"{program}[").replace("~", ADDRESS)
    assert [(one["type"], one["user"]) for one in parsed(saved(log))] == [(expected, "ann")]


def test_a_command_of_sudos_in_an_unknown_layout_is_rejected(saved):
    assert not parsed(saved(sudo("COMMAND=/usr/bin/id by ann")), says="Rejected: 1.")


@pytest.mark.parametrize(
    "write",
    [
        lambda events: "".join(map(xml, events)),
        lambda events: json_lines(map(ecs, events)),
        lambda events: json_lines(map(nxlog, events)),
        lambda events: table([dict.fromkeys([*nxlog(logon()), "ImagePath"], "") | nxlog(one) for one in events]),
    ],
    ids=["xml", "ecs", "nxlog", "csv"],
)
def test_a_mapped_source_and_the_built_in_reader_share_a_windows_log(saved, home, write):
    (home / "decades.toml").write_text("""
        event_types.service.fields = { host = "computer", program = "process" }
        [sources.services]
        event_type = "service"
        time = "TimeCreated"
        columns = { host = "Computer", program = "ImagePath" }
        where = { EventID = "7045" }""")
    installed = [logon(id=7045) | {"data": {"ImagePath": f"C:\\{name}.exe"}} for name in ("evil", "other")]
    events = parsed(saved(write([logon(), *installed, logon(id=4634)])))
    assert [(one["type"], one.get("program")) for one in events] == [
        ("remote_logon", None),
        ("service", "c:\\evil.exe"),
        ("service", "c:\\other.exe"),
    ]


def test_a_mapped_table_keeps_its_logons(saved, home):
    (home / "decades.toml").write_text(
        '[sources.a]\nevent_type = "local_logon"\ntime = "EventTime"\nwhere = { EventID = "4801" }\n'
        'columns = { user = "TargetUserName", host = "Hostname" }\nconstants = { auth_type = "unlock" }'
    )
    events = parsed(saved(table([nxlog(logon()), nxlog(logon(id=4801))])))
    assert [one["auth_type"] for one in events] == ["unlock", "NTLM/Network"]


@pytest.mark.parametrize("wrong", ["Jun 21", "Jun 22", "Dec 25", "Jan  1"])
@pytest.mark.parametrize("place", [0, 2, 5])
def test_one_line_of_a_wrong_clock_moves_no_other(saved, wrong, place):
    log = [f"Jun 20 08:0{n}:00 web1 sshd[7]: {forms.attempt()['text']}\n" for n in range(5)]
    log.insert(place, f"{wrong} 03:00:00 printer lpd[3]: out of paper\n")
    written = datetime(2025, 6, 20, tzinfo=UTC) + timedelta(hours=8, minutes=30)
    os.utime(path := saved("".join(log)), (written.timestamp(),) * 2)
    assert [one["time"][:10] for one in parsed(path)] == ["2025-06-20"] * 5


def test_a_host_that_starts_with_a_wrong_clock_after_a_weekend_keeps_its_year(saved):
    log = [f"{day} 08:00:00 web1 sshd[7]: {forms.attempt()['text']}\n" for day in ("Jun 20", "Jan  1", "Jun 23")]
    os.utime(path := saved("".join(log)), (datetime(2025, 6, 23, 9, tzinfo=UTC).timestamp(),) * 2)
    assert {"2025-06-20", "2025-06-23"} < {one["time"][:10] for one in parsed(path)}


@pytest.mark.parametrize(
    "code_page, users",
    [
        ("cp1251", ["администратор", "ольга"]),
        ("cp932", ["田中", "髙橋太郎"]),
        ("cp1252", ["josé", "müller"]),
        ("cp1250", ["dvořák", "łukasz"]),
        ("cp949", ["김철수", "관리자"]),
    ],
)
def test_a_code_page_is_detected(saved, code_page, users):
    log = CONTAINERS["sentinel"]([logon(user) for user in users]).encode(code_page)
    assert {one["user"] for one in parsed(saved(log))} == {f"{user}@corp" for user in users}


@pytest.mark.parametrize(
    "numbers, kept",
    [([0, 1, 99, 2], [0, 1, 3]), ([0, 1, 0, 2], [0, 1, 3]), ([0, 1, 7], [0, 1]), ([0, 1, 0, 1, 2], range(5))],
)
def test_a_record_that_breaks_wevtutils_numbering_is_rejected(saved, numbers, kept):
    heading = (
        "Event[{}]:\n  Log Name: Security\n  Source: Microsoft-Windows-Security-Auditing\n  Date: 2025-06-20T10:00:00\n"
    )
    heading += "  Event ID: 4624\n  Computer: srv1\n  Description: \n"
    messages = (
        CONTAINERS["splunk raw classic"]([logon(f"u{n}")]).partition("Message=")[2].partition('"')[0] for n in range(5)
    )
    log = "".join(heading.format(number) + message for number, message in zip(numbers, messages, strict=False))
    assert [one["user"] for one in parsed(saved(log))] == [f"u{n}@corp" for n in kept]
