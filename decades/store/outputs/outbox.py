"""The messages to outputs, from when they are queued until they are acknowledged."""

from datetime import UTC, date, datetime
from typing import Any, Literal, NamedTuple
from uuid import UUID

import orjson

from decades.store.db import Db, Row

Kind = Literal["finding", "digest", "alert"]
UNSENT = ("waiting", "refused")
TRIES_IN_A_ROW = 3
"""After so many, a message lets the others go first, in case the fault is its own."""
_OWN = "output = %(output)s AND kind = ANY(%(kinds)s)"


class Box(NamedTuple):
    """An output's messages. If its receiver becomes one of another sort, those that it cannot take are left alone."""

    output: str
    kinds: list[Kind]


def lock(db: Db, output: str) -> None:
    """Held while a message is on its way."""
    db.lock(f"output {output}")


def add(
    db: Db,
    output: str,
    kind: Kind,
    uid: UUID,
    body: str,
    gist: dict[str, Any],
    day: date | None = None,
    incident_id: int | None = None,
) -> None:
    """What was refused of the same finding gets another try first, so that its start can still come before this."""
    db.execute(
        """
        UPDATE outbox SET (state, tries) = ('waiting', 0)
        WHERE (output, incident_id) = (%(output)s, %(incident_id)s) AND state = 'refused';
        INSERT INTO outbox (uid, output, kind, day, incident_id, gist, body, queued_at) VALUES %(row)s
        """,
        output=output,
        incident_id=incident_id,
        row=(uid, output, kind, day, incident_id, orjson.dumps(gist).decode(), body, datetime.now(UTC)),
    )


def gists(db: Db, output: str, kind: Kind, day: date) -> list[Row]:
    """Oldest first."""
    statement = "SELECT incident_id, gist, stands_for FROM outbox WHERE (output, day, kind) = %(key)s ORDER BY id"
    return db.rows(statement, key=(output, day, kind))


def next_one(db: Db, box: Box) -> Row | None:
    """A finding's updates keep their order."""
    return db.row(
        f"""
        SELECT * FROM outbox WHERE id = (
            SELECT id FROM (
                SELECT DISTINCT ON (coalesce(incident_id, -id)) id, tries FROM outbox WHERE {_OWN} AND state = 'waiting'
                ORDER BY coalesce(incident_id, -id), id
            ) AS firsts ORDER BY tries / {TRIES_IN_A_ROW}, id LIMIT 1)
        """,
        **box._asdict(),
    )


def unsent(db: Db, box: Box, state: str) -> Row:
    """Totals, with the latest `problem`."""
    [found] = db.rows(
        f"""
        SELECT count(*) AS messages, coalesce(sum(tries), 0) AS tries, min(queued_at) AS since, min(id) AS first_id,
            max(tried_at) AS tried_at, max(not_before) AS not_before,
            (array_agg(problem ORDER BY tried_at DESC) FILTER (WHERE problem IS NOT NULL))[1] AS problem
        FROM outbox WHERE {_OWN} AND state = %(state)s
        """,
        **box._asdict(),
        state=state,
    )
    return found


def last_sent(db: Db, output: str) -> datetime | None:
    statement = "SELECT max(tried_at) FROM outbox WHERE output = %(output)s AND state = 'sent'"
    moment: datetime | None = db.value(statement, output=output)
    return moment


def note_try(db: Db, message_id: int) -> None:
    """Before it is made, so that it counts even if it ends the process."""
    statement = "UPDATE outbox SET (tries, tried_at) = (tries + 1, %(now)s) WHERE id = %(id)s"
    db.execute(statement, id=message_id, now=datetime.now(UTC))


def note_reached(db: Db, message_id: int, recipient: str) -> None:
    statement = "UPDATE outbox SET reached = array_append(reached, %(one)s) WHERE id = %(id)s"
    db.execute(statement, id=message_id, one=recipient)


def note_sent(db: Db, message: Row) -> None:
    """Each form of a finding is whole, so an earlier one that was refused must never follow it."""
    db.execute(
        """
        UPDATE outbox SET (state, body, problem) = ('sent', NULL, NULL) WHERE id = %(id)s;
        UPDATE outbox SET (state, body) = ('dropped', NULL)
        WHERE (output, incident_id) = (%(output)s, %(incident_id)s) AND state = 'refused' AND id < %(id)s
        """,
        id=message.id,
        output=message.output,
        incident_id=message.incident_id,
    )


def note_failure(db: Db, message_id: int, problem: str, *, is_final: bool, not_before: datetime | None) -> None:
    db.execute(
        "UPDATE outbox SET (state, problem, not_before, tried_at) = %(values)s WHERE id = %(id)s",
        id=message_id,
        values=("refused" if is_final else "waiting", problem, not_before, datetime.now(UTC)),
    )


def take_up_refused(db: Db, box: Box) -> None:
    db.execute(f"UPDATE outbox SET (state, tries) = ('waiting', 0) WHERE {_OWN} AND state = 'refused'", **box._asdict())


def drop(db: Db, output: str) -> int:
    statement = """
        UPDATE outbox SET (state, body) = ('dropped', NULL)
        WHERE output = %(output)s AND state IN ('waiting', 'refused')"""
    return db.execute(statement, output=output)


def keep_only_latest(db: Db, day: date) -> None:
    """Of each finding of a day, which must be locked. The next message goes by the latest one's gist and number."""
    db.execute(
        """
        WITH latest AS (
            SELECT output, incident_id, max(id) AS latest_id FROM outbox WHERE day = %(day)s AND kind = 'finding'
            GROUP BY 1, 2
        ), gone AS (
            DELETE FROM outbox one USING latest
            WHERE (day, one.output, one.incident_id) = (%(day)s, latest.output, latest.incident_id)
                AND id < latest_id AND state IN ('sent', 'dropped')
            RETURNING latest_id, stands_for
        )
        UPDATE outbox SET stands_for = stands_for + sum
        FROM (SELECT latest_id, sum(stands_for) FROM gone GROUP BY 1) AS _ WHERE id = latest_id
        """,
        day=day,
    )


def drop_alerts(db: Db, before: datetime) -> None:
    """Nothing goes by an old one, unless it is the last that its output was sent."""
    db.execute(
        """
        DELETE FROM outbox one WHERE kind = 'alert' AND queued_at < %(before)s AND (
            state = 'dropped' OR state = 'sent' AND tried_at < (
                SELECT max(tried_at) FROM outbox WHERE output = one.output AND state = 'sent'))
        """,
        before=before,
    )
