"""The messages to outputs, from when they are queued until they are acknowledged."""

from datetime import UTC, date, datetime
from enum import StrEnum
from typing import NamedTuple
from uuid import UUID

import orjson

from decades.store.db import Db, columns_of

TRIES_IN_A_ROW = 3
"""After this many, a message lets the others go first, in case the fault is its own."""
_IN_QUEUE = "output = %(output)s AND kind = ANY(%(kinds)s)"
_RETRY = "UPDATE outbox SET (state, tries) = ('waiting', 0) WHERE state = 'refused'"
_DROP = "UPDATE outbox SET (state, body) = ('dropped', NULL)"
Gist = dict[str, str | bool | None]
"""What a message says, in short. The next message is queued when this no longer holds."""


class Kind(StrEnum):
    FINDING = "finding"
    DIGEST = "digest"
    ALERT = "alert"


class State(StrEnum):
    WAITING = "waiting"
    SENT = "sent"
    REFUSED = "refused"
    DROPPED = "dropped"


class Queue(NamedTuple):
    """The messages that an output can take. Any others date from when it was of another sort, and are left alone."""

    output: str
    kinds: list[Kind]


class WaitingMessage(NamedTuple):
    id: int
    uid: UUID
    output: str
    day: date | None
    incident_id: int | None
    body: str
    reached: list[str]  # Hashes of the recipients that took it at an earlier try.


class EarlierMessage(NamedTuple):
    incident_id: int | None
    gist: Gist
    stands_for: int  # Counts the message itself, and its forerunners that retention has deleted.


class Unsent(NamedTuple):
    """The totals of a queue's waiting messages, or of its refused ones."""

    messages: int
    tries: int
    since: datetime
    first_id: int
    tried_at: datetime | None
    not_before: datetime | None  # The receiver has asked not to be tried sooner.
    problem: str | None  # Why the latest try failed.


def lock(db: Db, output: str) -> None:
    """Lock an output while a message is on its way to it."""
    db.lock(f"output {output}")


def add(
    db: Db,
    output: str,
    kind: Kind,
    uid: UUID,
    body: str,
    gist: Gist,
    day: date | None = None,
    incident_id: int | None = None,
) -> None:
    """Queue a message. Refused ones of the same finding get another try first, so that its start can still lead."""
    db.execute(f"{_RETRY} AND (output, incident_id) = %(finding)s", finding=(output, incident_id))
    row = uid, output, kind, day, incident_id, orjson.dumps(gist).decode(), body, datetime.now(UTC)
    statement = "INSERT INTO outbox (uid, output, kind, day, incident_id, gist, body, queued_at) VALUES %(row)s"
    db.execute(statement, row=row)


def earlier(db: Db, output: str, kind: Kind, day: date) -> list[EarlierMessage]:
    """List what has been queued of a day, sent or not, oldest first."""
    statement = f"SELECT {columns_of(EarlierMessage)} FROM outbox WHERE (output, day, kind) = %(key)s ORDER BY id"
    return db.all(EarlierMessage, statement, key=(output, day, kind))


def next_message(db: Db, queue: Queue) -> WaitingMessage | None:
    """Pick the message to send next. A finding's updates keep their order."""
    statement = f"""
        SELECT {columns_of(WaitingMessage)} FROM outbox WHERE id = (
            SELECT id FROM (
                SELECT DISTINCT ON (coalesce(incident_id, -id)) id, tries FROM outbox
                WHERE {_IN_QUEUE} AND state = 'waiting' ORDER BY coalesce(incident_id, -id), id
            ) AS firsts ORDER BY tries / {TRIES_IN_A_ROW}, id LIMIT 1)"""
    return db.one(WaitingMessage, statement, **queue._asdict())


def unsent(db: Db, queue: Queue, state: State = State.WAITING) -> Unsent | None:
    statement = f"""
        SELECT count(*) AS messages, sum(tries) AS tries, min(queued_at) AS since, min(id) AS first_id,
            max(tried_at) AS tried_at, max(not_before) AS not_before,
            (array_agg(problem ORDER BY tried_at DESC) FILTER (WHERE problem IS NOT NULL))[1] AS problem
        FROM outbox WHERE {_IN_QUEUE} AND state = %(state)s HAVING count(*) > 0"""
    return db.one(Unsent, statement, **queue._asdict(), state=state)


def last_sent(db: Db, output: str) -> datetime | None:
    statement = "SELECT max(tried_at) FROM outbox WHERE output = %(output)s AND state = 'sent'"
    moment: datetime | None = db.value(statement, output=output)
    return moment


def note_try(db: Db, message_id: int) -> None:
    """Count a try before it is made, so that it counts even if it ends the process."""
    statement = "UPDATE outbox SET (tries, tried_at) = (tries + 1, %(now)s) WHERE id = %(id)s"
    db.execute(statement, id=message_id, now=datetime.now(UTC))


def note_reached(db: Db, message_id: int, recipient: str) -> None:
    statement = "UPDATE outbox SET reached = array_append(reached, %(recipient)s) WHERE id = %(id)s"
    db.execute(statement, id=message_id, recipient=recipient)


def note_sent(db: Db, message: WaitingMessage) -> None:
    """Mark it as sent, and drop the finding's earlier refused versions, which must never overwrite this one."""
    db.execute("UPDATE outbox SET (state, body, problem) = ('sent', NULL, NULL) WHERE id = %(id)s", id=message.id)
    statement = f"{_DROP} WHERE (output, incident_id) = %(finding)s AND state = 'refused' AND id < %(id)s"
    db.execute(statement, id=message.id, finding=(message.output, message.incident_id))


def note_failure(db: Db, message_id: int, problem: str, *, is_final: bool, not_before: datetime | None) -> None:
    db.execute(
        "UPDATE outbox SET (state, problem, not_before, tried_at) = %(values)s WHERE id = %(id)s",
        id=message_id,
        values=(State.REFUSED if is_final else State.WAITING, problem, not_before, datetime.now(UTC)),
    )


def retry_refused(db: Db, queue: Queue) -> None:
    db.execute(f"{_RETRY} AND {_IN_QUEUE}", **queue._asdict())


def drop(db: Db, output: str) -> int:
    return db.execute(f"{_DROP} WHERE output = %(output)s AND state IN ('waiting', 'refused')", output=output)


def keep_only_latest(db: Db, day: date) -> None:
    """Delete all but the latest message of each finding of a locked day. The next one needs its gist and number."""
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
    """Delete old alerts, but keep an output's last sent message, which `last_sent` reads."""
    db.execute(
        """
        DELETE FROM outbox one WHERE kind = 'alert' AND queued_at < %(before)s AND (
            state = 'dropped' OR state = 'sent' AND tried_at < (
                SELECT max(tried_at) FROM outbox WHERE output = one.output AND state = 'sent'))
        """,
        before=before,
    )
