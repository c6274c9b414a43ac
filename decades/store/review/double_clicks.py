"""Remembers each person's latest form, so that a double click saves once."""

from decades.store.db import Db


def earlier_answer(db: Db, digest: str) -> str | None:
    """Return the address that the same form led to, if this person has just sent it. Waits for that request to end."""
    statement = """
        INSERT INTO last_forms AS last VALUES (actor(), %(digest)s, clock_timestamp())
        ON CONFLICT (actor) DO UPDATE SET (digest, answer) = (excluded.digest, NULL)
        WHERE last.digest <> excluded.digest OR last.sent_at < now() - interval '10 seconds'"""
    is_new = db.execute(statement, digest=digest)
    return None if is_new else db.value("SELECT answer FROM last_forms WHERE actor = actor()")


def save_answer(db: Db, answer: str) -> None:
    statement = "UPDATE last_forms SET (answer, sent_at) = (%(answer)s, clock_timestamp()) WHERE actor = actor()"
    db.execute(statement, answer=answer)
