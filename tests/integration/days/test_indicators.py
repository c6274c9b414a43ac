"""Indicators in new events and in stored days. The lines are only text."""

import json

import pytest

from decades.workflow.health import health_checks
from tests.support import claims
from tests.support.site import Site, cli
from tests.support.sysmon import drop, start
from tests.support.writers import logs, products

BAD, HASH = "203.0.113.77", "ab" * 32
FEED = f"""indicator,source,expires,level
{BAD},CERT,,
198.51.100.0/24,CERT,,
evil.example,CERT,2030-01-01,
{HASH},Sandbox,,critical
gone.example,CERT,2024-12-31,
"""
TIME = "2025-01-01T10:00:00Z"


def other(event_id, **fields):
    return {"EventID": event_id, "Computer": "ws2", "User": "CORP\\user2", "Image": "C:\\a.exe"} | fields


def connection(is_outbound, source, destination):
    return other(3, Initiated=str(is_outbound).lower(), SourceIp=source, DestinationIp=destination)


def sshd(*lines):
    return "".join(f"{TIME} web1 sshd[7]: {line}\n" for line in lines)


@pytest.fixture
def site(home, new_database, migrated):
    site = Site(home, new_database(migrated))
    (home / "feed.csv").write_text(FEED)
    site.configure(indicators={"files": ["feed.csv"]}, sigma={"starter": False}, review={"budget": 100})
    return site


def matches(site, content):
    (site.home / "log").write_text(content)
    return [(one["type"], *one.get("matches", ())) for one in logs.parsed(site.home / "log")]


def test_an_indicator_matches_deeds_and_no_knock_at_the_door(site):
    knocks = sshd(
        f"Invalid user x from {BAD} port 1",
        f"Failed password for invalid user x from {BAD} port 1 ssh2",
        f"Connection closed by invalid user x {BAD} port 1 [preauth]",
        f"Received disconnect from {BAD} port 2:11: Bye [preauth]",
    )
    [(failure, indicator)] = matches(site, knocks)
    assert failure.startswith("failed") and indicator == f"indicator:{BAD}"

    logons = [logs.sentinel(logs.logon(user, IpAddress=ip)) for user, ip in (("a", "10.0.0.1"), ("b", "198.51.100.9"))]
    assert sorted(matches(site, logs.table(logons))) == [
        ("remote_logon",),
        ("remote_logon", "indicator:198.51.100.0/24"),
    ]
    call = products.cloudtrail() | {"eventName": "ListBuckets", "eventSource": "s3.amazonaws.com"}
    assert matches(site, logs.json_lines([call, call | {"sourceIPAddress": BAD}])) == [("match", f"indicator:{BAD}")]


def test_new_events_are_told_with_their_source_and_a_hunt_finds_the_older_ones(site):
    drop(
        site,
        1,
        start("curl.exe https://cdn.evil.example/a"),
        start("curl.exe https://gone.example/a https://later.example https://notevil.example", 3),
        start("tool.exe", 4, Hashes=f"MD5={'1' * 32},SHA256={HASH.upper()}"),
        *[connection(False, BAD, "10.0.0.2"), connection(True, "10.0.0.2", "192.0.2.1")] * 2,
        connection(True, "10.0.0.2", "198.51.100.9"),
        other(22, QueryName="evil.example"),
    )
    (site.inbox / "auth.log").write_text(sshd(f"Failed password for root from {BAD} port 1 ssh2"))
    site.run(1)
    told = site.sql("SELECT event_type, explanation FROM review WHERE (evidence -> 'matches' -> 0 -> 'is_told')::bool")
    assert sorted(map(tuple, told)) == [
        ("match", 'It matches "Known bad domain evil.example" by CERT (high).'),
        ("match", 'It matches "Known bad network 198.51.100.0/24" by CERT (high).'),
        ("process", 'It matches "Known bad domain evil.example" by CERT (high).'),
        ("process", f'It matches "Known bad hash {HASH}" by Sandbox (critical).'),
    ]
    claims.check_all(site)

    (site.home / "new.txt").write_text(f"later[.]example\ngone.example\n{BAD}\nevil.example\nunseen.example\n")
    hunt = cli("hunt", site.home / "new.txt", "--format", "json")
    hits = sorted((hit["indicator"], hit["events"]) for hit in json.loads(hunt.stdout))
    assert hits == [(BAD, 1), ("evil.example", 1), ("evil.example", 1), ("gone.example", 1), ("later.example", 1)]


def test_a_feed_that_is_missing_or_has_run_out_is_reported(site):
    def reported():
        with site.store.transaction() as db:
            return [one.text for one in health_checks.check_deployment(db, site.settings) if "ndicator" in one.text]

    (site.home / "feed.csv").write_text(f"{FEED}127.0.0.1,CERT,,\n")
    check = cli("rules", "check")
    assert not reported() and check.exit_code == 1
    assert "5 indicators" in check.output and "line 7" in check.output
    (site.home / "feed.csv").write_text("indicator,expires\ngone.example,2024-12-31\n")
    assert reported() == ["indicators.files holds no indicator that is still valid."]
    (site.home / "feed.csv").unlink()
    assert "do not load" in reported()[0]
