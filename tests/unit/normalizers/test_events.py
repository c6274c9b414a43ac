"""Names, sources and times: what the fields of a record come to mean."""

import os
from datetime import UTC, datetime

import pandas as pd
import pytest

from tests.support.writers.logs import ecs, json_lines, logon, parsed, sentinel, table

NAMES = """
[names]
default_domain = "CORP"
domains = { "ad.example.com" = "corp" }
accounts = { "a.smith" = "ann" }
hosts = { "old-name" = "ws1" }
addresses = { "10.8.0.0/16" = "vpn" }
inventory = "hosts.csv"
keep_accounts = ["svc-*$"]
"""


@pytest.fixture
def read(home):
    (home / "decades.toml").write_text(NAMES)
    (home / "hosts.csv").write_text("address,name\n10.8.0.1,WS1.corp.local\n")

    def events(content, *options, says=""):
        (home / "log").write_text(json_lines([ecs(content)]) if isinstance(content, dict) else content)
        os.utime(home / "log", (0, datetime(2025, 3, 1, tzinfo=UTC).timestamp()))
        return parsed(home / "log", *options, says=says)

    return events


@pytest.mark.parametrize(
    "name, domain, account",
    [
        ("CORP\\ann", "", "ann@corp"),
        ("ann@corp.local", "OTHER", "ann@corp"),
        ("ANN", "AD.EXAMPLE.COM", "ann@corp"),
        ("a.smith", "CORP.LOCAL", "ann@corp"),
        ("Administrator", "SRV1", "administrator@srv1"),
        ("Administrator", ".", "administrator@srv1"),
        ("svc-sql$", "CORP", "svc-sql$@corp"),
        ("WS1$", "CORP", None),
        ("DWM-2", "Window Manager", None),
        ("SYSTEM", "NT-AUTORITÄT", None),
    ],
)
def test_an_account_has_one_name(read, name, domain, account):
    assert [event["user"] for event in read(logon(name, TargetDomainName=domain))] == [account] * bool(account)


@pytest.mark.parametrize(
    "logon_type, station, address, source",
    [
        ("3", "OLD-NAME", "10.0.0.7", "ws1"),
        ("3", "-", "::ffff:10.0.0.7", "10.0.0.7"),
        ("3", "", "10.8.0.1", "ws1"),
        ("3", "", "10.8.3.4", "vpn"),
        ("3", "NULL", "-", "?"),
        ("3", "-", "::1", None),
        ("10", "SRV1", "10.0.0.7", "10.0.0.7"),
        ("7", "SRV1", "10.0.0.7", "10.0.0.7"),
        ("7", "SRV1", "127.0.0.1", None),
        ("9", "-", "10.0.0.7", None),
        ("13", "-", "-", None),
    ],
)
def test_the_source_decides_between_local_and_remote(read, logon_type, station, address, source):
    [event] = read(logon(source=station, LogonType=logon_type, IpAddress=address))
    assert (event["type"], event.get("source")) == ("remote_logon" if source else "local_logon", source)


def test_a_process_has_the_same_tuple_from_4688_and_from_sysmon(read):
    path = "C:\\Users\\Ann\\AppData\\App\\1.2.30\\App.EXE"
    audited = logon("-", id=4688, SubjectUserName="ann", SubjectDomainName="CORP", NewProcessName=path)
    sysmon = logon("", id=1, User="CORP\\ann", Image=path)
    assert read(audited) == read(sysmon | {"provider": "Microsoft-Windows-Sysmon"}) and not read(sysmon)
    assert read(audited)[0]["process"] == "c:\\users\\*\\appdata\\app\\*\\app.exe"
    assert not read(logon(id=4625) | {"provider": "Microsoft-Windows-EventSystem"})


@pytest.mark.parametrize(
    "spelling",
    [
        *(
            "2025-06-20T17:20:17Z",
            "2025-06-20 09:20:17.000000001-0800",
            "2025-06-20T19:20:17+02:00",
            "2025/06/20 17:20:17",
        ),
        *("6/20/2025 5:20:17 PM", "20/06/2025, 17:20:17", "20.06.2025 17:20:17", "Jun 20, 2025 @ 17:20:17.000"),
        *("Fri Jun 20 17:20:17 2025", "20250620T172017Z", "1750440017", "1750440017000", "/Date(1750440017000)/"),
        *(
            "2025. 6. 20. 오후 5:20:17",
            "2025年6月20日 下午5:20:17",
            "20/6/2025, 5:20:17 p. m.",
            "20.6.2025 klo 17.20.17",
        ),
    ],
)
def test_a_time_has_many_spellings(read, spelling):
    assert read(table([sentinel(logon(time=spelling))]))[0]["time"] == "2025-06-20T17:20:17.000000Z"


def test_day_and_month_are_settled_by_the_file_or_by_the_setting(read, monkeypatch):
    rows = [sentinel(logon(time=f"{day}/06/2025 10:00:00")) for day in ("07", "20")]
    assert read(table(rows))[0]["time"].startswith("2025-06-07")
    assert not read(table(rows[:1]), says="logs.date_order")
    monkeypatch.setenv("DECADES_LOGS__DATE_ORDER", "month-first")
    assert read(table(rows[:1]))[0]["time"].startswith("2025-07-06")


def test_splunks_lists_and_its_untranslated_user(read):
    common = {"_time": "2025-06-20 09:00:00.000 EDT", "ComputerName": "srv1", "event_id": "58883"}
    event = {
        "EventCode": "4624",
        "Account_Name": ["SRV1$", "ann"],
        "Account_Domain": ["CORP", "CORP"],
        "Logon_Type": "2",
    }
    sysmon = {"EventCode": "1", "SourceName": "Sysmon", "User": ["NOT_TRANSLATED", "CORP\\ann"], "Image": "a.exe"}
    found = read(json_lines([{"results": [common | event, common | sysmon]}]), "--timezone", "America/New_York")
    assert [(one["time"][11:16], one["user"]) for one in found] == [("13:00", "ann@corp")] * 2


def test_a_cut_line_does_not_stop_the_calendar_and_a_doubled_backslash_is_one(read):
    found = read(ssh("Feb 20 10:00:00") + "Feb\n" + ssh("Feb 25 10:00:00").replace("ann", "CORP\\\\ann"))
    assert [(one["time"][5:10], one["user"]) for one in found] == [("02-20", "ann@corp"), ("02-25", "ann@corp")]


def ssh(start, message="Accepted publickey for ann from 10.8.0.1 port 5 ssh2: RSA x", program="sshd[1]:"):
    return f"{start} web1 {program} {message}\n"


def test_syslog_crosses_new_year_and_ends_by_the_files_last_change(read):
    log = ssh("Dec 31 23:59:59") + ssh("Jan  1 00:00:01") + ssh("Dec 31 23:59:58")
    assert [event["time"][:10] for event in read(log)] == ["2024-12-31", "2024-12-31", "2025-01-01"]
    assert read(log, "--year", 2019, "--timezone", "Europe/Paris")[-1]["time"].startswith("2019-12-31T23:00:01")
    assert read(ssh("Apr  1 00:00:00"))[0]["time"].startswith("2024-04-01")
    assert not read(log, "--year", 2999, says="in the future")


def test_sshd_in_each_of_its_wrappers(read):
    message = "Accepted publickey for ann from 10.8.0.1 port 5 ssh2"
    journal = {"__REALTIME_TIMESTAMP": "1735725600000000", "_HOSTNAME": "web1", "SYSLOG_IDENTIFIER": ["sshd", "x"]}
    expected = {"time": "2025-01-01T10:00:00.000000Z", "type": "remote_logon", "user": "ann@corp"}
    for log in (
        ssh("Jan  1 10:00:00", program="sshd-session[1]:"),
        ssh("2025-01-01T11:00:00.000000+01:00"),
        ssh("<38>1 2025-01-01T10:00:00Z", program="sshd 1 - -"),
        json_lines([journal | {"MESSAGE": list(message.encode())}, journal | {"MESSAGE": None}]),
    ):
        assert read(log) == [expected | {"auth_type": "ssh/publickey", "source": "ws1", "destination": "web1"}]


def test_folded_failures_count_and_a_name_cannot_forge_a_source(read):
    failure = "Failed password for invalid user x from 1.1.1.1 port 1 from 10.0.0.7 port 5 ssh2"
    log = ssh("Jan  1 10:00:00", failure) + ssh("Jan  1 10:00:00", f"message repeated 5 times: [ {failure}]")
    assert [event["source"] for event in read(log)] == ["10.0.0.7"] * 6
    assert read(ssh("Jan  1 10:00:00").replace("ann", "root"))[0]["user"] == "root@web1"


MAPPING = """
[event_types.vpn]
fields = { user = "user", country = "country", port = "port" }

[sources.vpn]
event_type = "vpn"
time = "When"
timezone = "Europe/Paris"
columns = { user = "Login Name", country = "geo.country" }
where = { status = "ok" }

[sources.vpn_failures]
event_type = "failed_logon"
time = "When"
columns = { user = "Login Name", source = "geo.country" }
constants = { auth_type = "vpn", destination = "gateway" }
"""


@pytest.mark.parametrize("form", ["csv", "tsv", "json", "parquet"])
def test_any_table_is_mapped_by_its_columns(home, form):
    (home / "decades.toml").write_text(MAPPING)
    row = {"when": "2025-06-20 12:00:00", "login_name": "CORP\\Ann", "geo": {"country": "FR"}, "port": 443}
    rows, path = [row | {"status": "OK"}, row | {"status": "denied"}], home / "log"
    if form == "parquet":
        pd.DataFrame(rows).astype({"when": "datetime64[s]"}).to_parquet(path)
    else:
        flat = pd.json_normalize(rows).to_csv(index=False, sep="," if form == "csv" else "\t")
        path.write_text(json_lines(rows) if form == "json" else flat)
    common = {"time": "2025-06-20T10:00:00.000000Z", "user": "ann@corp"}
    assert parsed(path)[::-1] == [
        common | {"type": "vpn", "country": "FR", "port": "443"},
        common | {"type": "failed_logon", "auth_type": "vpn", "source": "fr", "destination": "gateway"},
    ]
    path.write_text("when,who\n")
    assert not parsed(path, says="vpn needs When, Login Name, geo.country, port, status")
