"""How far each day has come."""

from collections.abc import Iterable
from datetime import UTC, date, datetime

from decades.store.db import Db, Row

_UNSETTLED = "(pruned_at IS NULL OR decision = 'skipped' OR corrected_revision > 0)"
"""Like `pruned_at IS NULL`, it lets an index pass over the days that retention has dropped."""


def lock(db: Db, day: date) -> None:
    """Held by whatever changes a day's events or rows. Several days are locked in order."""
    db.lock(f"day {day}")


def get(db: Db, day: date) -> Row | None:
    return db.row("SELECT * FROM day_states WHERE day = %(day)s", day=day)


def between(db: Db, first: date = date.min, last: date = date.max) -> list[Row]:
    return db.rows(
        "SELECT * FROM day_states WHERE day BETWEEN %(first)s AND %(last)s ORDER BY day",
        first=first,
        last=last,
    )


def kept(db: Db, last: date = date.max) -> list[Row]:
    """Those that retention has not dropped."""
    return db.rows("SELECT * FROM day_states WHERE pruned_at IS NULL AND day <= %(last)s ORDER BY day", last=last)


def pruned_among(db: Db, dates: Iterable[date]) -> set[date]:
    statement = "SELECT day FROM days WHERE day = ANY(%(dates)s::date[]) AND pruned_at IS NOT NULL"
    return set(db.column(statement, dates=list(dates)))


def known(db: Db, skip: int = 0, most: int | None = None) -> list[date]:
    """The days with events, a run or a decision, newest first."""
    statement = """
        SELECT day FROM days WHERE events > 0 OR started_at IS NOT NULL OR decision IS NOT NULL
        ORDER BY day DESC OFFSET %(skip)s LIMIT %(most)s"""
    return db.column(statement, skip=skip, most=most)


def unfinished(db: Db) -> list[Row]:
    """The days with a next step, in order."""
    return db.rows("SELECT * FROM day_states WHERE pruned_at IS NULL AND next_step IS NOT NULL ORDER BY day")


def to_learn(db: Db, before: date = date.max) -> list[Row]:
    """The days that the chain of models has yet to take, in order."""
    statement = "SELECT * FROM day_states WHERE pruned_at IS NULL AND to_learn AND day < %(before)s ORDER BY day"
    return db.rows(statement, before=before)


def to_relearn(db: Db) -> list[Row]:
    return db.rows(f"SELECT * FROM day_states WHERE {_UNSETTLED} AND relearn_because IS NOT NULL ORDER BY day")


def start(db: Db, day: date) -> None:
    if not db.value("SELECT started_at FROM days WHERE day = %(day)s", day=day):
        db.execute(
            "INSERT INTO days (day, started_at) VALUES (%(day)s, now()) "
            "ON CONFLICT (day) DO UPDATE SET started_at = now()",
            day=day,
        )


def claim_for_backfill(db: Db, dates: list[date]) -> None:
    db.execute(
        """
        INSERT INTO days (day, in_backfill) SELECT unnest(%(dates)s), true
        ON CONFLICT (day) DO UPDATE SET in_backfill = true WHERE NOT days.in_backfill
        """,
        dates=dates,
    )


def revise(db: Db, day: date, added: int = 0, *, corrects: bool = False) -> None:
    """Note a change to the day's events or rejected lines. Whatever stopped the day may be mended now."""
    db.execute(
        """
        UPDATE days SET events = events + %(added)s, revision = revision + 1, problem = NULL,
            corrected_revision = CASE WHEN %(corrects)s THEN revision + 1 ELSE corrected_revision END,
            types = CASE WHEN %(corrects)s THEN ARRAY(SELECT DISTINCT event_type FROM tuples WHERE day = %(day)s)
                ELSE types END
        WHERE day = %(day)s
        """,
        day=day,
        added=added,
        corrects=corrects,
    )


def of_run(db: Db, run_id: str, proposal: date) -> date:
    """The first proposal for a run stays."""
    db.execute("INSERT INTO run_days VALUES (%(run)s, %(day)s) ON CONFLICT DO NOTHING", run=run_id, day=proposal)
    day: date = db.value("SELECT day FROM run_days WHERE run_id = %(run)s", run=run_id)
    return day


def set_problem(db: Db, day: date, problem: str | None) -> None:
    db.execute(
        """
        UPDATE days SET problem = %(problem)s, problem_at = %(now)s
        WHERE day = %(day)s AND coalesce(problem, %(problem)s) IS NOT NULL
        """,
        day=day,
        problem=problem,
        now=datetime.now(UTC),
    )


def history_before(db: Db, day: date, length: int) -> list[Row]:
    """The latest stretch of earlier days, without those that are empty, skipped or stopped by their validation.

    A day `was_too_small` if it was accepted in spite of its volume.
    """
    return db.rows(
        """
        WITH sound AS NOT MATERIALIZED (
            SELECT * FROM days WHERE day < %(day)s AND events > 0
                AND coalesce(decision = 'accepted', valid OR validated_revision <> revision, true)
        )
        SELECT day, events, decision IS NOT NULL AND EXISTS (
            SELECT FROM checks WHERE (checks.day, name) = (sound.day, 'volume') AND outcome <> 'passed'
        ) AS was_too_small
        FROM sound WHERE day > (SELECT max(day) FROM sound) - %(length)s ORDER BY day
        """,
        day=day,
        length=length,
    )


def types_on(db: Db, day: date) -> set[str]:
    return set(db.value("SELECT types FROM days WHERE day = %(day)s", day=day) or ())


def common_types_on(db: Db, day: date) -> list[str]:
    """A type with fewer events may well have none on another day."""
    return db.column("SELECT event_type FROM tuples WHERE day = %(day)s GROUP BY 1 HAVING sum(count) >= 10", day=day)


def save_checks(db: Db, day: date, results: Iterable[tuple[str, str, str]]) -> None:
    """Each result is (name, outcome, message)."""
    names, outcomes, messages = map(list, zip(*results, strict=True))
    db.execute(
        """
        DELETE FROM checks WHERE day = %(day)s;
        INSERT INTO checks SELECT %(day)s, * FROM unnest(%(names)s, %(outcomes)s, %(messages)s);
        UPDATE days SET valid = 'failure' <> ALL(%(outcomes)s), validated_revision = revision,
            validated_at = CASE WHEN validated_revision = revision THEN validated_at ELSE now() END
        WHERE day = %(day)s
        """,
        day=day,
        names=names,
        outcomes=outcomes,
        messages=messages,
    )


def set_warning(db: Db, day: date, name: str, message: str | None) -> None:
    """Of something that is checked outside the validation."""
    db.execute(
        """
        DELETE FROM checks WHERE (day, name) = (%(day)s, %(name)s);
        INSERT INTO checks SELECT %(day)s, %(name)s, 'warning', %(message)s WHERE %(message)s IS NOT NULL
        """,
        day=day,
        name=name,
        message=message,
    )


def findings(db: Db, first: date, last: date) -> list[Row]:
    return db.rows(
        """
        SELECT * FROM checks WHERE day BETWEEN %(first)s AND %(last)s AND outcome <> 'passed'
        ORDER BY day, outcome, name
        """,
        first=first,
        last=last,
    )


def decide(db: Db, day: date, decision: str, reason: str) -> None:
    """The decision is 'accepted', 'skipped', or 'unskipped', which leaves the day with none."""
    db.execute(
        """
        INSERT INTO days (day, decision) VALUES (%(day)s, nullif(%(decision)s, 'unskipped'))
        ON CONFLICT (day) DO UPDATE SET decision = excluded.decision, problem = NULL;
        INSERT INTO decisions (day, decision, reason) VALUES (%(day)s, %(decision)s, %(reason)s)
        """,
        day=day,
        decision=decision,
        reason=reason,
    )


def decisions(db: Db, first: date = date.min, last: date = date.max) -> dict[date, Row]:
    rows = db.rows(
        "SELECT * FROM decisions WHERE day BETWEEN %(first)s AND %(last)s ORDER BY id", first=first, last=last
    )
    return {row.day: row for row in rows}


def last_pruned(db: Db) -> date | None:
    day: date | None = db.value("SELECT max(day) FROM days WHERE pruned_at IS NOT NULL")
    return day
