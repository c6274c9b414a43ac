import pytest

from decades.errors import DecadesError, Skipped
from decades.workflow import validation
from tests.support.pages import client
from tests.support.site import cli
from tests.support.tables import office
from tests.support.writers import logs


def findings(site, number):
    statement = "SELECT name, outcome FROM checks WHERE day = %(day)s AND outcome <> 'passed'"
    return dict(site.sql(statement, day=site.day(number)))


def spoil(site, number):
    site.drop(number)
    with (site.inbox / f"auth-{number}.txt").open("a") as file:
        file.write("".join(f"junk {n}\n" for n in range(100)))


def test_a_day_that_fails_is_ranked_and_says_so_and_is_not_learned_until_it_is_accepted(site):
    spoil(site, 4)
    site.run(4)
    assert site.state(4) == "in review" and site.rows(4)
    top = client(site, "ann").get("/days/2025-01-04").text.partition("/incidents/")[0]
    for text in (top, cli("status", "--check").output):
        assert "failed validation, and is not learned. Rejected lines: 100" in " ".join(text.split())
    site.sign_off(4)
    site.run(4)
    assert site.state(4) == "failed validation" and site.value("SELECT count(*) FROM models") == 1
    cli("accept", site.day(4), "--reason", "a known exporter bug")
    site.run(4)
    assert site.state(4) == "done" and "a known exporter bug" in cli("status").output


def test_no_policy_releases_a_day_that_has_failed(site):
    site.configure(review={"release_after_hours": 0})
    spoil(site, 4)
    site.run(4)
    assert site.rows(4) and site.value("SELECT count(*) FROM models") == 1


@pytest.mark.parametrize("hosts, outcome", [(1, "warning"), (8, "failure")])
def test_one_host_with_a_dead_clock_is_named_and_fails_no_day_but_many_do(site, hosts, outcome):
    misdated = [
        logs.logon(computer=f"kiosk{n % hosts}", time=f"1980-01-04T00:{n // 60:02}:{n % 60:02}Z") for n in range(400)
    ]
    site.drop(4)
    (site.inbox / "log.xml").write_text("\n".join(map(logs.xml, [logs.logon(time="2025-01-04T10:00:00Z"), *misdated])))
    site.run(4)
    [check] = site.sql("SELECT * FROM checks WHERE name LIKE 'rejected%%' AND outcome <> 'passed'")
    assert check.outcome == outcome and f"kiosk0 wrote {400 // hosts}" in check.message and site.rows(4)


def test_one_origin_with_a_flood_of_names_is_named_and_ranked_and_fails_no_day(site):
    site.drop(4, *(("remote_logon", "U1", "NTLM/Network", "C1", f"N{n}", 1) for n in range(900)))
    site.run(4)
    assert findings(site, 4)["floods_of_names"] == "warning" and "failure" not in findings(site, 4).values()
    assert "C1 brought 901" in site.value("SELECT message FROM checks WHERE outcome = 'warning' AND name ~ 'flood'")
    assert site.sql("SELECT severity, title FROM incidents WHERE number = 1") == [
        ("high", "U1 reached 900 hosts that it had not reached in the 3 days before")
    ]


def test_a_skipped_day_holds_nothing_up(site):
    spoil(site, 4)
    site.drop(5)
    site.ingest()
    cli("skip", site.day(4), "--reason", "beyond repair")
    with pytest.raises(Skipped):
        site.run(4)
    site.finish(5)
    assert site.state(5) == "done"


def test_a_weekend_passes_but_a_dead_feed_and_a_renaming_fail(empty):
    for number in range(1, 12):
        empty.drop(number, *office(3 if number in (4, 5, 11) else 60), usual=False)
    empty.drop(12, next(office()), usual=False)
    empty.drop(13, *((kind, *(f"{name}x" for name in names), count) for kind, *names, count in office(60)), usual=False)
    empty.ingest()
    for number in (4, 11):
        empty.step(validation.validate, number)
    assert findings(empty, 11) == {}
    for number, check in ((12, "volume"), (13, "new_entities"), (14, "has_events")):
        with pytest.raises(DecadesError, match="failed validation"):
            empty.step(validation.ensure_valid, number)
        assert findings(empty, number)[check] == "failure"


def test_a_missing_log_is_a_stored_warning(site):
    site.drop(4)
    (site.inbox / "proc-4.txt").unlink()
    site.run(4)
    assert findings(site, 4) == {"missing_types": "warning", "silent_sources": "warning"}
    assert "No events of the type process" in cli("status").output


@pytest.mark.parametrize(
    "damage, check",
    [("entities[1] = ''", "nulls"), ("last_at = 'tomorrow'", "not_after_the_day"), ("event_type = 'x'", "known_types")],
)
def test_damaged_tuples_fail(site, damage, check):
    site.sql(f"UPDATE tuples SET {damage} WHERE day = '2025-01-03' AND entities[1] = 'C0'")
    site.step(validation.validate, 3)
    assert findings(site, 3)[check] == "failure"
