"""What the review pages read. A list has one entry more than a page if another page follows."""

from datetime import date, timedelta
from typing import NamedTuple

from decades.errors import DecadesError
from decades.store.transaction import Db, Row

PAGE = 100
RECENT = timedelta(14)
_PAGED = f"LIMIT {PAGE + 1} OFFSET (%(page)s - 1) * {PAGE}"
_CONTAINS = "array_to_string(entities, ' ') ILIKE ALL(%(words)s::text[])"
_MATCHES = f"""(%(words)s::text[] = '{{}}' OR {_CONTAINS}) AND %(event_type)s IN ('', event_type)
    AND %(verdict)s IN ('', coalesce(verdict, 'open'))"""
_TOTALS = """count(*) AS size, min(rank) AS best_rank, count(*) - count(verdict) AS open,
    count(*) FILTER (WHERE verdict = 'malicious') AS malicious, count(*) FILTER (WHERE verdict = 'unsure') AS unsure,
    count(*) FILTER (WHERE verdict = 'benign') AS benign, sum(id + (version::bigint << 32)) AS stamp"""


class Search(NamedTuple):
    text: str = ""
    event_type: str = ""
    verdict: str = ""
    """A verdict, or "open"."""
    page: int = 1

    @property
    def token(self) -> str:
        """The filter as one word, for a form to send back. Empty without one."""
        fields = self.event_type, self.verdict, self.text
        return "\n".join(fields).encode().hex() if any(fields) else ""

    @classmethod
    def from_token(cls, token: str) -> "Search":
        try:
            event_type, verdict, text = (bytes.fromhex(token).decode().replace("\0", " ") or "\n\n").split("\n", 2)
        except ValueError:
            raise DecadesError("The form's filter is damaged, so nothing was marked.") from None
        return cls(text, event_type, verdict)

    def values(self) -> dict[str, object]:
        literal = str.maketrans({"\\": "\\\\", "%": "\\%", "_": "\\_"})
        return self._asdict() | {"words": [f"%{word.translate(literal)}%" for word in self.text.split()]}


def summaries(db: Db, first: date, last: date) -> dict[date, Row]:
    rows = db.rows("SELECT * FROM reporting.days WHERE day BETWEEN %(first)s AND %(last)s", first=first, last=last)
    return {row.day: row for row in rows}


def incidents(db: Db, day: date, search: Search) -> list[Row]:
    """Those with a matching row. A `stamp` changes with an incident's rows and their verdicts."""
    return db.rows(
        f"""
        SELECT *, (SELECT explanation FROM review WHERE day = %(day)s AND rank = best_rank AND listed) AS explanation
        FROM (
            SELECT incident AS number, {_TOTALS}, count(*) FILTER (WHERE {_MATCHES}) AS matching
            FROM review WHERE day = %(day)s AND incident IS NOT NULL
            GROUP BY incident HAVING bool_or({_MATCHES}) ORDER BY incident {_PAGED}
        ) AS totals JOIN incidents USING (number) WHERE day = %(day)s ORDER BY number
        """,
        day=day,
        **search.values(),
    )


def incident(db: Db, day: date, number: int) -> Row | None:
    return db.row(
        f"""
        SELECT *, (SELECT max(number) FROM incidents WHERE day = %(day)s) AS last_number
        FROM incidents, (SELECT {_TOTALS} FROM review WHERE day = %(day)s AND incident = %(number)s) AS totals
        WHERE day = %(day)s AND number = %(number)s
        """,
        day=day,
        number=number,
    )


def members(db: Db, day: date, number: int, search: Search) -> list[int]:
    statement = f"SELECT id FROM review WHERE day = %(day)s AND incident = %(number)s AND {_MATCHES}"
    return db.column(statement, day=day, number=number, **search.values())


def rows(db: Db, day: date, search: Search, incident: int | None = None) -> list[Row]:
    return db.rows(
        f"""
        SELECT * FROM review
        WHERE day = %(day)s AND (%(incident)s IS NULL OR incident = %(incident)s) AND {_MATCHES}
        ORDER BY rank, id {_PAGED}
        """,
        day=day,
        incident=incident,
        **search.values(),
    )


def row(db: Db, row_id: int) -> Row | None:
    return db.row("SELECT * FROM review WHERE id = %(id)s", id=row_id)


def tuples(db: Db, day: date, search: Search) -> list[Row]:
    """Any of the day's tuples, shaped like review rows. Those that have none yet have no `id`."""
    return db.rows(
        f"""
        WITH found AS MATERIALIZED (
            SELECT * FROM tuples WHERE day = %(day)s AND %(event_type)s IN ('', event_type) AND {_CONTAINS}
        ), best AS (
            SELECT found.*, s.rank, s.score, carried, rule_id, id, coalesce(version, 0) AS version, verdict, note,
                judged_by, explanation, incident
            FROM found LEFT JOIN (SELECT * FROM scores WHERE day = %(day)s) AS s USING (key)
            LEFT JOIN (SELECT * FROM review WHERE day = %(day)s) AS r USING (key)
            WHERE %(verdict)s IN ('', coalesce(verdict, 'open')) ORDER BY s.score DESC NULLS LAST, key {_PAGED}
        )
        SELECT best.*, named(entities, fields) AS fields FROM best JOIN event_types ON name = event_type
        ORDER BY score DESC NULLS LAST, key
        """,
        day=day,
        **search.values(),
    )


def records(db: Db, day: date, keys: list[str], each: int) -> list[Row]:
    """The records that are kept of some tuples. For a tuple with none, where its first events are in the logs."""
    return db.rows(
        """
        WITH kept AS (
            SELECT *, row_number() OVER (PARTITION BY key ORDER BY at, record) AS n
            FROM records WHERE day = %(day)s AND key = ANY(%(keys)s::uuid[])
        ), found AS (
            SELECT key, at, file_id, record, details, original FROM kept WHERE n <= %(each)s
            UNION ALL
            SELECT key, at, file_id, record, '{}', NULL FROM unnest(%(keys)s::uuid[]) AS wanted,
            LATERAL (SELECT * FROM events WHERE day = %(day)s AND key = wanted ORDER BY at LIMIT %(each)s) AS first
            WHERE wanted NOT IN (SELECT key FROM kept)
        )
        SELECT key::text, at, path, record, details, original FROM found LEFT JOIN files ON id = file_id ORDER BY at
        """,
        day=day,
        keys=keys,
        each=each,
    )


def history(db: Db, row_id: int) -> list[Row]:
    return db.rows("SELECT * FROM verdict_history WHERE review_id = %(id)s ORDER BY version DESC", id=row_id)


def earlier_incidents(db: Db, day: date, names: list[str]) -> list[Row]:
    return db.rows(
        f"""
        SELECT * FROM (
            SELECT * FROM incidents WHERE day < %(day)s AND entities && %(names)s::text[]
            ORDER BY day DESC, number LIMIT 10
        ) AS i, LATERAL (SELECT {_TOTALS} FROM review WHERE review.day = i.day AND incident = number) AS totals
        ORDER BY day DESC, number
        """,
        day=day,
        names=names,
    )


def earlier_verdicts(db: Db, day: date, names: list[str]) -> list[Row]:
    """The gravest first."""
    return db.rows(
        """
        SELECT * FROM review WHERE day < %(day)s AND entities && %(names)s::text[] AND verdict IS NOT NULL
        ORDER BY verdict = 'benign', day DESC, rank LIMIT 10
        """,
        day=day,
        names=names,
    )


def sign_offs(db: Db, day: date) -> list[Row]:
    return db.rows("SELECT * FROM sign_offs WHERE day = %(day)s ORDER BY id", day=day)


def first_seen(db: Db, entity_type: str, name: str) -> date | None:
    statement = "SELECT first_day FROM entities WHERE (entity_type, name) = (%(type)s, %(name)s)"
    day: date | None = db.value(statement, type=entity_type, name=name)
    return day


def activity(db: Db, name: str) -> list[Row]:
    """A name's volume on each recent day that has been scored or trained on."""
    last = db.value("SELECT max(day) FROM days WHERE validated_at IS NOT NULL") or date.min + RECENT
    return db.rows(
        """
        SELECT day, count(*) AS tuples, sum(count)::bigint AS events FROM tuples
        WHERE day > %(start)s AND day <= %(last)s AND entities @> ARRAY[%(name)s] GROUP BY day ORDER BY day DESC
        """,
        start=last - RECENT,
        last=last,
        name=name,
    )


def rows_of(db: Db, name: str, page: int) -> list[Row]:
    statement = f"SELECT * FROM review WHERE entities @> ARRAY[%(name)s] ORDER BY day DESC, rank, id {_PAGED}"
    return db.rows(statement, name=name, page=page)
