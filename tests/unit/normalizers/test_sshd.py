"""One failure a connection, and syslog's repeats and calendar."""

import json

import pytest

from decades.sources.pipeline import record_parser
from tests.support.writers.logs import json_lines, logon, nxlog, parsed, table

FAILED = "Failed password for ann from 10.0.0.7 port 5 ssh2"
CLOSED = "Connection closed by authenticating user ann 10.0.0.7 port 5 [preauth]"
PAM = "error: PAM: Authentication failure for ann from 10.0.0.7"
INVALID = "Invalid user ann from 10.0.0.7 port 5"
CONNECTIONS = [
    [CLOSED],
    [FAILED, CLOSED],
    [PAM, CLOSED],
    [PAM, FAILED.replace("password", "keyboard-interactive/pam"), CLOSED],
    [FAILED.replace("password", "none"), FAILED, CLOSED],
    [FAILED.replace("password", "publickey")] * 3 + [CLOSED],
    [INVALID, CLOSED.replace("authenticating", "invalid")],
    [
        "error: maximum authentication attempts exceeded for ann from 10.0.0.7 port 5 ssh2 [preauth]",
        "Disconnecting authenticating user ann 10.0.0.7 port 5: Too many authentication failures [preauth]",
    ],
]


def lines(messages, pid=7, start="Jun 20 17:20"):
    return [f"{start}:{second:02} web1 sshd[{pid}]: {text}\n" for second, text in enumerate(messages)]


@pytest.mark.parametrize("batch", [1, 1000])
@pytest.mark.parametrize("order", [list, reversed])
def test_each_connection_fails_once_in_either_order(saved, monkeypatch, order, batch):
    monkeypatch.setattr(record_parser, "RECORDS_A_BATCH", batch + 1)
    log = [line for pid, one in enumerate(CONNECTIONS, 1) for line in lines(one, pid, f"Jun 20 17:{pid:02}")]
    events = parsed(saved("".join(order(log))), "--all")
    assert [(one["time"][15], one["type"], one["user"], one["source"]) for one in events] == [
        (str(pid), "failed_logon", "ann", "10.0.0.7") for pid in range(1, len(CONNECTIONS) + 1)
    ]


@pytest.mark.parametrize("order", [list, reversed])
def test_each_of_pams_lines_is_a_wrong_password(saved, order):
    log = lines([PAM, PAM, PAM, FAILED.replace("password", "keyboard-interactive/pam")])
    assert len(parsed(saved("".join(order(log))))) == 3


@pytest.mark.parametrize("order", [list, reversed])
def test_a_clients_dns_name_gives_way_to_its_address_and_is_never_a_host_of_the_site(saved, order):
    named = PAM.replace("10.0.0.7", "web1.stranger.example")
    log = lines([named, CLOSED]) + lines([named], 8, "Jun 20 17:30")
    assert [one["source"] for one in parsed(saved("".join(order(log))))] == ["10.0.0.7", "web1.stranger.example"]


def test_an_older_server_names_the_account_only_once_and_a_scan_names_none(saved):
    closed = "Connection closed by 10.0.0.7 port 5 [preauth]"
    assert [event["user"] for event in parsed(saved("".join(lines([INVALID, closed]) + lines([closed], 8))))] == ["ann"]


def test_a_process_id_that_comes_round_again_is_another_connection(saved):
    assert len(parsed(saved("".join(lines([PAM]) + lines([PAM], start="Jun 20 18:20"))))) == 2


def test_a_name_cannot_forge_the_address_of_a_closed_connection(saved):
    forged = CLOSED.replace("authenticating user ann", "invalid user x 1.1.1.1 port 1 [preauth]")
    assert [event["source"] for event in parsed(saved("".join(lines([forged]))))] == ["10.0.0.7"]


def test_a_repeat_is_of_its_own_hosts_last_line(saved):
    log = [
        *lines([FAILED]),
        "Jun 20 17:20:01 web2 cron[1]: a\n",
        "Jun 20 17:20:02 web1 last message repeated 2 times\n",
    ]
    log += ["Jun 20 17:20:03 web1 cron[1]: a\n", "Jun 20 17:20:04 web1 last message repeated 9 times\n"]
    assert len(parsed(saved("".join(log + ["Jun 20 17:20:05 web1 cron[1]: b\n"] * 300)))) == 3


@pytest.mark.parametrize(
    "starts, dates",
    [
        (["Jan 10 a", "Mar 10 a", "May 10 a", "Jan 11 b"], ["23-01-10", "23-01-11", "23-03-10", "23-05-10"]),
        (["Nov 10 a", "Jan 10 a", "Mar 10 a", "Nov 11 b"], ["23-11-10", "23-11-11", "24-01-10", "24-03-10"]),
        (["Mar 01 a", "Mar 31 a", "Feb 01 a"], ["23-02-01", "23-03-01", "23-03-31"]),
        (["Jan 06 a", "Dec 30 a", "Jan 02 a"], ["22-12-30", "23-01-02", "23-01-06"]),
        (["Oct 01 a", "Jan 05 b"], ["23-10-01", "24-01-05"]),
        (["Jun 10 a", "Jan 01 a", "Jun 10 a"], ["23-06-10", "23-06-10", "24-01-01"]),
        (["Aug 10 a", "Feb 10 a"], ["23-08-10", "24-02-10"]),
    ],
)
def test_files_that_were_joined_keep_their_years(saved, starts, dates):
    log = "".join(f"{start[:6]} 10:00:00 {start[7]} sshd[7]: {FAILED}\n" for start in starts)
    assert [event["time"][2:10] for event in parsed(saved(log), "--all", "--year", 2023)] == dates


WRITERS = [
    lambda clock: f"Oct 26 {clock}:00 web1 sshd[7]: {FAILED}\n",
    lambda clock: json_lines([nxlog(logon(time=f"2025-10-26 {clock}:00"))]),
]


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("order", [list, reversed])
def test_the_repeated_hour_of_autumn_passes_twice(saved, write, order):
    clocks = ["01:50", "02:10", "02:50", "02:10", "02:50", "03:10"]
    events = parsed(saved("".join(map(write, order(clocks)))), "--timezone", "Europe/Paris", "--year", 2025)
    assert [event["time"][11:16] for event in events] == ["23:50", "00:10", "00:50", "01:10", "01:50", "02:10"]


@pytest.mark.parametrize("write", WRITERS)
def test_where_the_order_tells_nothing_two_events_of_the_repeated_hour_stay_two(saved, write):
    log = saved("".join(map(write, ["02:30", "02:30", "03:30", "03:30"])))
    assert len(parsed(log, "--timezone", "Europe/Paris", "--year", 2025, says="1 skipped: duplicate")) == 3


def test_other_lines_show_the_repeated_hour_and_a_host_that_lags_does_not(saved):
    def hours(*clocks):
        log = "".join(WRITERS[0](one[:5]).replace("Failed", "Noted" if "note" in one else "Failed") for one in clocks)
        return [one["time"][11:16] for one in parsed(saved(log), "--timezone", "Europe/Paris", "--year", 2025)]

    assert hours("01:00 note", "01:30 note", "02:50 note", "02:10 note", "02:30") == ["01:30"]
    assert hours("02:19", "02:20", "02:14", "02:21", "02:22") == ["00:14", "00:19", "00:20", "00:21", "00:22"]


def test_openssh_for_windows_fails_once_in_a_table_too(saved):
    row = {"TimeGenerated": "2025-06-20T17:20:17Z", "Computer": "srv1", "Provider": "OpenSSH", "EventID": 4}
    rows = [row | {"EventData": json.dumps({"payload": text})} for text in (FAILED, CLOSED, CLOSED.replace("5", "6"))]
    assert [event["auth_type"] for event in parsed(saved(table(rows)), "--all")] == ["ssh/?", "ssh/password"]
