import pytest

from decades.errors import DecadesError, Skipped
from decades.workflow import validation
from tests.support.site import cli
from tests.support.tables import office


def findings(site, number):
    statement = "SELECT name, outcome FROM checks WHERE day = %(day)s AND outcome <> 'passed'"
    return dict(site.sql(statement, day=site.day(number)))


def spoil(site, number):
    site.drop(number)
    with (site.inbox / f"auth-{number}.txt").open("a") as file:
        file.write("".join(f"junk {n}\n" for n in range(100)))


def test_a_hard_failure_stops_the_day_until_it_is_accepted(site):
    spoil(site, 4)
    with pytest.raises(DecadesError, match=r"failed validation.*Rejected lines: 100"):
        site.run(4)
    assert site.state(4) == "failed validation" and not site.rows(4)
    assert "Rejected lines: 100" in cli("status").output
    cli("accept", site.day(4), "--reason", "a known exporter bug")
    site.run(4)
    assert site.rows(4) and "a known exporter bug" in cli("status").output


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
            empty.step(validation.validate, number)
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
    with pytest.raises(DecadesError):
        site.step(validation.validate, 3)
    assert findings(site, 3)[check] == "failure"
