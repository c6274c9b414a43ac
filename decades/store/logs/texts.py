"""Stores a day's distinct names and details, such as command lines and addresses, and which tuples had each."""

from collections.abc import Collection
from datetime import date, datetime
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from decades.events import MATCH_PREFIX
from decades.store.db import Db

TIMED = ("command_line", "command", "parent")
"""The details whose times are kept, besides matches."""
RETAINED = """
    SELECT day, key, details ->> 'command_line' AS command_line, NULL::bigint AS count, min(at) AS first_at,
        max(at) AS last_at
    FROM records WHERE day = %(day)s AND details ? 'command_line' GROUP BY 1, 2, 3"""
"""Selects a day's command lines after retention, which leaves only the records of rows with a verdict."""
_ODD = """
    SELECT DISTINCT ON (own.first_at) own.first_at, text AS odd_command, surprise
    FROM review JOIN row_commands ON review_id = review.id, LATERAL (
        SELECT moment(%(day)s, min(second)) AS first_at FROM tuple_details, unnest(seconds) AS second
        WHERE day = %(day)s AND key = wanted AND text_id = command
    ) AS own, LATERAL (SELECT text FROM texts WHERE day = %(day)s AND id = command) AS written
    WHERE review.day = %(day)s AND review.key = wanted AND surprise > 0 ORDER BY own.first_at, surprise DESC"""
"""Selects the surprising commands of the review row with the key `wanted`, one for each second."""


class CommandLine(NamedTuple):
    """One of a tuple's distinct command lines. A `command_line` of None stands for those that were not kept."""

    day: date
    key: str
    command_line: str | None
    count: int | None  # type: ignore[assignment]
    """Unknown after retention."""
    first_at: datetime
    last_at: datetime
    total: int
    """How many distinct command lines the tuple has."""
    surprise: float | None
    odd_command: str | None
    """The most surprising of the row's new commands that first ran in the same second. It may be another line's."""


class NewMatch(NamedTuple):
    number: int
    """That of its first event."""
    place: int
    """Its place among its tuple's ways to match that rule, from 1."""


class CutDetail(NamedTuple):
    day: date
    kind: str


def kind_of(detail: str) -> str:
    """Return the kind under which a detail is stored. Some kinds are taken, yet a source may give a detail any name."""
    if detail.startswith(MATCH_PREFIX):
        return f"(detail) {detail}"
    return f"{detail} (detail)" if detail in ("name", "command") else detail


def is_timed(kind: str) -> bool:
    return kind in TIMED or kind.startswith(MATCH_PREFIX)


def new_matches(db: Db, day: date, details: pa.Table) -> list[NewMatch]:
    """List the matches among some details that their tuples do not have yet. The details also have a `number`."""
    if not len(matches := details.filter(pc.starts_with(details["kind"], MATCH_PREFIX))):
        return []
    db.stage("key uuid, kind text, text text, number bigint", matches.select(["key", "kind", "text", "number"]))
    statement = """
        WITH stored AS MATERIALIZED (
            SELECT DISTINCT key, kind, id FROM tuple_details JOIN texts USING (day)
            WHERE day = %(day)s AND id = text_id AND kind LIKE 'match:%%' AND key IN (SELECT key FROM staged))
        SELECT number, coalesce(taken, 0) + row_number() OVER (PARTITION BY key, kind ORDER BY number) AS place
        FROM staged LEFT JOIN (SELECT key, kind, count(*) AS taken FROM stored GROUP BY 1, 2) AS _ USING (key, kind)
        WHERE NOT EXISTS (SELECT FROM stored WHERE (key, id) = (staged.key, text_id(staged.kind, text)))"""
    with db.hash_joins():
        return db.all(NewMatch, statement, day=day)


def count_matches(db: Db, day: date) -> int:
    count: int = db.value("SELECT count(*) FROM match_ways WHERE day = %(day)s", day=day)
    return count


def add_details(db: Db, day: date, file_id: int, details: pa.Table, limit: int) -> list[str]:
    """Store a file's details, up to `limit` values of a kind for each tuple. Return the kinds that went beyond it.

    The columns are `key`, `kind`, `text`, the first `record`, and the `seconds` joined by commas.
    """
    db.stage("key uuid, kind text, text text, record bigint, seconds text", details)
    db.temporary("arrived", "SELECT *, text_id(kind, text) AS id FROM staged")
    db.execute("ANALYZE arrived (key, id)")
    cut = _blank_beyond(db, day, limit)
    db.execute(
        """
        INSERT INTO texts SELECT DISTINCT ON (id) %(day)s, id, kind, text FROM arrived ON CONFLICT DO NOTHING;
        INSERT INTO tuple_details AS old
        SELECT record, %(day)s, %(file_id)s, key, id, string_to_array(seconds, ',')::integer[] FROM arrived
        ORDER BY key
        ON CONFLICT (key, text_id, file_id, day) DO UPDATE SET seconds = old.seconds || excluded.seconds
        WHERE excluded.seconds <> '{}'
        """,
        day=day,
        file_id=file_id,
    )
    return cut


def _blank_beyond(db: Db, day: date, limit: int) -> list[str]:
    """In the table `arrived`, replace the values that find no room with one empty text for each tuple and kind."""
    crowded = db.column(
        """
        SELECT key::text FROM arrived GROUP BY key
        HAVING count(*) + (SELECT count(*) FROM tuple_details WHERE day = %(day)s AND key = arrived.key) > %(limit)s
        """,
        day=day,
        limit=limit,
    )
    if not crowded:
        return []
    with db.hash_joins():
        return db.column(
            """
            WITH stored AS MATERIALIZED (
                SELECT DISTINCT key, kind, id FROM tuple_details JOIN texts USING (day)
                WHERE day = %(day)s AND key = ANY(%(keys)s::uuid[]) AND id = text_id AND text <> ''
            ), placed AS (
                SELECT key, id, coalesce(taken, 0) + row_number() OVER (PARTITION BY key, kind ORDER BY record) AS place
                FROM arrived
                LEFT JOIN (SELECT key, kind, count(*) AS taken FROM stored GROUP BY 1, 2) AS _ USING (key, kind)
                WHERE key = ANY(%(keys)s::uuid[])
                    AND NOT EXISTS (SELECT FROM stored WHERE (key, id) = (arrived.key, arrived.id))
            ), gone AS (
                DELETE FROM arrived WHERE (key, id) IN (SELECT key, id FROM placed WHERE place > %(limit)s) RETURNING *
            ), blanked AS (
                INSERT INTO arrived
                SELECT key, kind, '', min(record), coalesce(string_agg(DISTINCT second, ','), ''), text_id(kind, '')
                FROM gone LEFT JOIN string_to_table(seconds, ',') AS second ON true GROUP BY 1, 2)
            SELECT DISTINCT kind FROM gone WHERE kind <> 'command' AND kind NOT LIKE 'match:%%'
            """,
            day=day,
            keys=crowded,
            limit=limit,
        )


def add_names(db: Db, day: date, query: str) -> None:
    """Store the names that a query selects."""
    statement = f"""
        INSERT INTO texts SELECT %(day)s, text_id('name', name), 'name', name
        FROM (SELECT DISTINCT * FROM ({query}) AS _) AS names (name) ON CONFLICT DO NOTHING"""
    db.execute(statement, day=day)


def add_holders(db: Db, day: date) -> None:
    add_names(db, day, "SELECT host FROM holders WHERE day = %(day)s")


def drop_repeated(db: Db, old_ids: list[int], file_id: int) -> None:
    """Delete what older versions of a file brought, where the new one has it too."""
    db.execute(
        """
        DELETE FROM tuple_details old USING tuple_details new
        WHERE old.day = ANY(%(dates)s::date[]) AND new.day = ANY(%(dates)s::date[])
            AND (old.day, old.key, old.text_id) = (new.day, new.key, new.text_id)
            AND old.file_id = ANY(%(old)s) AND new.file_id = %(id)s
            AND NOT EXISTS (SELECT unnest(old.seconds) EXCEPT SELECT unnest(new.seconds))
        """,
        dates=db.column("SELECT day FROM deliveries WHERE file_id = %(id)s", id=file_id),
        old=old_ids,
        id=file_id,
    )


def rename(db: Db, day: date) -> None:
    """Move details to the new keys in the table `renamed`."""
    db.execute(
        """
        WITH gone AS (DELETE FROM tuple_details USING renamed WHERE day = %(day)s AND key = old RETURNING *)
        INSERT INTO tuple_details AS kept
        SELECT min(record), day, file_id, new, text_id, array_remove(array_agg(DISTINCT second), NULL)
        FROM gone LEFT JOIN unnest(seconds) AS second ON true GROUP BY 2, 3, 4, 5
        ON CONFLICT (key, text_id, file_id, day) DO UPDATE SET seconds = kept.seconds || excluded.seconds
        """,
        day=day,
    )


def follow_tuples(db: Db, day: date) -> None:
    """After a correction, add the tuples' new names, and delete every text that no tuple has any more."""
    names = "SELECT unnest(entities) FROM tuples WHERE day = %(day)s UNION SELECT host FROM holders WHERE day = %(day)s"
    add_names(db, day, names)
    with db.hash_joins():
        db.execute(
            f"""
            DELETE FROM tuple_details one
            WHERE day = %(day)s AND NOT EXISTS (SELECT FROM tuples WHERE day = %(day)s AND key = one.key);
            DELETE FROM texts WHERE day = %(day)s AND kind <> 'name'
                AND NOT EXISTS (SELECT FROM tuple_details WHERE day = %(day)s AND text_id = id);
            DELETE FROM texts WHERE day = %(day)s AND kind = 'name'
                AND NOT EXISTS (SELECT FROM ({names}) AS _ (name) WHERE name = text)
            """,
            day=day,
        )


def cut_details(db: Db, dates: Collection[date]) -> list[CutDetail]:
    """List the kinds of detail that were not all kept on these days."""
    # Commands are fewer than their lines, so the lines' kind speaks for both. A match is still found by its rule.
    statement = """
        SELECT day, kind FROM texts WHERE day = ANY(%(dates)s::date[]) AND text = ''
            AND kind <> 'command' AND kind NOT LIKE 'match:%%' ORDER BY 1"""
    return db.all(CutDetail, statement, dates=list(dates))


def last_sampled_day(db: Db) -> date | None:
    """Return the last stored day with a file of which only the kept records' details are known."""
    day: date | None = db.value("""
        SELECT max(day) FROM files JOIN deliveries ON file_id = id JOIN days USING (day)
        WHERE NOT has_all_details AND pruned_at IS NULL""")
    return day


def known_names(db: Db, names: Collection[str]) -> list[str]:
    """Return the names that occur in any stored tuple, successful or not."""
    statement = (
        "SELECT DISTINCT text FROM texts WHERE id = ANY(ARRAY(SELECT text_id('name', unnest(%(names)s::text[]))))"
    )
    return db.column(statement, names=list(names))


def command_lines(db: Db, day: date, keys: Collection[str], each: int | None) -> list[CommandLine]:
    """Read up to `each` of every tuple's distinct command lines, in order of time. The odd ones are chosen first."""
    lines = "SELECT * FROM command_lines WHERE day = %(day)s AND key = wanted"
    if db.value("SELECT pruned_at FROM days WHERE day = %(day)s", day=day):
        lines = "SELECT * FROM retained WHERE key = wanted"
    with db.index_scans():
        return db.all(
            CommandLine,
            f"""
            WITH retained AS MATERIALIZED ({RETAINED})
            SELECT day, key::text, command_line, count, first_at, last_at, total, surprise, odd_command
            FROM unnest(%(keys)s::uuid[]) AS wanted, LATERAL (
                SELECT *, count(command_line) OVER () AS total
                FROM ({lines}) AS _ LEFT JOIN ({_ODD}) AS odd USING (first_at)
                ORDER BY command_line IS NOT NULL, surprise DESC NULLS LAST, first_at, command_line LIMIT %(each)s
            ) AS lines ORDER BY first_at, command_line
            """,
            day=day,
            keys=list(keys),
            each=each,
        )


def parents(db: Db, day: date, keys: Collection[str]) -> dict[tuple[str, datetime], str]:
    """Map (tuple key, second) to the program that started it, where there was only one."""
    statement = """
        SELECT key::text, moment(day, second), min(text)
        FROM tuple_details JOIN texts USING (day), unnest(seconds) AS second
        WHERE day = %(day)s AND key = ANY(%(keys)s::uuid[]) AND id = text_id AND kind = 'parent'
        GROUP BY 1, 2 HAVING count(DISTINCT text) = 1"""
    with db.index_scans():
        return {(key, at): parent for key, at, parent in db.rows(statement, day=day, keys=list(keys))}
