"""Identities and outcomes across files and days."""

from itertools import permutations
from pathlib import Path

import pytest

from decades.workflow.training import first_model
from tests.support.pages import client
from tests.support.site import cli
from tests.support.writers import logs
from tests.support.writers.products import entra, entra_step, okta_step

ANN = logs.sid("ann")
ACCOUNTS = "SELECT DISTINCT entities[1] FROM tuples WHERE event_type = 'remote_logon' AND entities[1] ~ '@' ORDER BY 1"


def deliver(site, name, records):
    (site.inbox / name).write_text(logs.json_lines(records))
    site.ingest()


def logon(user, day, sid=ANN, **more):
    return logs.ecs(logs.logon(user, time=f"2025-01-{day:02}T10:00:00Z", TargetUserSid=sid, **more))


def accounts(site):
    return [name for (name,) in site.sql(ACCOUNTS)]


def test_a_rename_keeps_its_history_whichever_file_comes_first(site):
    deliver(site, "before", [logon("ann", 4)])
    site.drop(4)
    site.finish(4)
    deliver(site, "without a SID", [logon("ann.lee", 5, "-", source="WS2")])
    deliver(site, "after", [logon("ann.lee", 5)])
    assert accounts(site) == ["ann@corp"] and site.value("SELECT count(*) FROM entities WHERE name ~ 'lee'") == 0
    assert site.state(4) == "done" and "relearn" not in cli("status").output

    (site.home / "context.csv").write_text("account,department\nCORP\\ann.lee,Sales\n")
    site.configure(review={"context": "context.csv"})
    site.drop(5)
    site.run(5)
    pages = client(site, "bob")
    assert "ann@corp" in pages.get("/search", params={"q": "CORP\\Ann.Lee"}).text
    page = pages.get("/entity", params={"type": "user", "name": "ann@corp"}).text
    assert "ann.lee@corp" in page and "Sales" in page

    site.configure(names={"accounts": {"ann@corp": "ann.lee@corp"}})
    assert cli("rename", "--yes").exit_code == 0
    deliver(site, "later", [logon("ann.lee", 6)])
    assert accounts(site) == ["ann.lee@corp"]


def test_forgetting_a_file_forgets_whom_it_joined(empty):
    deliver(empty, "right", [logon("ann", 1)])
    deliver(empty, "wrong", [logon("bob", 2)])
    assert accounts(empty) == ["ann@corp"] and cli("forget", empty.inbox / "wrong", "--yes").exit_code == 0
    deliver(empty, "wrong", [logon("bob", 2, logs.sid("bob"))])
    assert accounts(empty) == ["ann@corp", "bob@corp"]


def test_hosts_keep_their_labels_and_a_zone_is_known_from_any_file(empty):
    deliver(empty, "a", [logon("ann", 1, source="ws7.prod.example", computer="gate")])
    deliver(empty, "b", [logon("ann", 2, computer="db1.prod.example")])
    deliver(empty, "c", [logon("ann", 3, computer=f"db1.{zone}.example") for zone in ("test", "prod")])
    hosts = empty.sql("SELECT name FROM entities WHERE entity_type = 'computer' ORDER BY 1")
    assert [name for (name,) in hosts] == ["db1", "db1.test.example", "gate", "ws1", "ws7"]


def test_a_home_of_0_2_0_gets_its_identities_with_its_verdicts(empty):
    """It has ann under her old name and her new one, a verdict on the old, and a password in a waiting finding."""
    assert cli("restore", Path(__file__).parents[2] / "released/names/0.2.0.dump").exit_code == 0
    assert "ann@corp and ann.lee@corp" in cli("status").output
    texts = "SELECT concat(title, actors, entities) FROM incidents UNION ALL SELECT concat(body, gist) FROM outbox"
    assert not [
        text for (text,) in empty.sql(f"{texts} UNION ALL SELECT explanation FROM review") if "hunter2x" in text.lower()
    ]
    assert empty.value("SELECT count(*) FROM review WHERE account = 'hunter2x@corp'") == 1
    assert not empty.sql("SELECT FROM incidents JOIN review ON key = lead_key WHERE account = 'hunter2x@corp'")

    history = empty.value("SELECT count(*) FROM verdict_history")
    assert cli("rename", "--yes").exit_code == cli("relearn").exit_code == 0
    deliver(empty, "renamed again", [logon("ann.kim", 6, computer="EVIL"), logon("robert", 6, logs.sid("bob"))])
    deliver(
        empty,
        "cloud",
        [
            entra(user="cara.new@corp.example", time="2025-01-06T10:00:00Z")
            | {"userId": "0f0e0d0c-0b0a-4908-8706-050403020100"}
        ],
    )
    assert accounts(empty) == ["ann.lee@corp", "bob@corp", "cara@corp"]
    assert empty.value("SELECT entities[1] FROM tuples WHERE event_type = 'sign_in'") == "cara@corp"
    assert empty.sql("SELECT account, note FROM review WHERE verdict = 'malicious'") == [("ann.lee@corp", "ticket 1")]
    assert empty.value("SELECT count(*) FROM verdict_history") == history
    empty.drop(6)
    empty.run(6)
    assert empty.rows(6)[0].explanation.startswith("It was judged malicious before")


def failures(site):
    return site.value("SELECT coalesce(sum(count), 0) FROM tuples WHERE event_type = 'failed_sign_in'")


@pytest.mark.parametrize("order", list(permutations(range(2))))
def test_a_prompt_is_answered_in_another_file_and_on_another_day(empty, order):
    records = [entra_step(seconds, code, start="2025-01-01T23:59:50Z") for seconds, code in ((0, 50074), (30, 0))]
    for place in order:
        deliver(empty, str(place), [records[place]])
    deliver(empty, "overlap", [records[0], entra(user="bob", time="2025-01-01T10:00:00Z")])
    assert not failures(empty) and empty.value("SELECT sum(events) FROM days") == 2
    assert empty.value("SELECT sum(events) FROM files") == empty.value("SELECT count(*) FROM events") == 2


def test_oktas_pushes_that_come_one_by_one_are_told_when_one_is_accepted(empty):
    def usual(day):
        return [
            okta_step(0, "start", start=f"2025-01-0{day}T09:00:00Z") | {"actor": {"alternateId": user}}
            for user in users
        ]

    users = ["ann@corp.example", *(f"u{n}@corp.example" for n in range(11))]
    for day in (1, 2, 3, 4):
        empty.drop(day)
        deliver(empty, f"okta-{day}", usual(day))
    first_model.train(empty.store, empty.settings, empty.day(1), empty.day(3))
    steps = [
        *((100 * n, "push", "203.0.113.9") for n in range(5)),
        (410, "accepted", "198.51.100.9"),
        (412, "start", "203.0.113.9"),
    ]
    for seconds, kind, address in steps:
        deliver(empty, f"step-{seconds}", [okta_step(seconds, kind, address, "2025-01-04T03:00:00Z")])
    empty.run(4)
    [first] = empty.sql("SELECT * FROM incidents WHERE number = 1")
    assert failures(empty) == 4 and (first.shape, first.severity) == ("push fatigue", "high")
    assert "after 4 missed prompts" in first.title


def test_fifty_failures_of_one_second_are_fifty_across_overlapping_files(empty):
    attempts = [logon("ann", 1, id=4625, IpPort=str(50_000 + n)) for n in range(50)]
    deliver(empty, "one", attempts[:30])
    deliver(empty, "other", attempts[20:])
    assert empty.value("SELECT sum(count) FROM tuples") == 50
