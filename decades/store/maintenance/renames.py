"""Renames stored tuples. Their events, review rows and verdicts go with them."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import pyarrow as pa

from decades.store.db import Db
from decades.store.logs import texts
from decades.store.logs.events import KIND, NAMES, key_of
from decades.store.maintenance import corrections

_NAMED = """(
    SELECT day, key, event_type, entities FROM tuples
    UNION ALL SELECT day, key, event_type, entities FROM review WHERE merged_into IS NULL
) AS t JOIN event_types ON name = event_type"""
_GRAVITY = "array_position(ARRAY['benign', 'unsure', 'malicious'], {})"


class StoredTuple(NamedTuple):
    key: str
    event_type: str
    entity_types: list[str]
    entities: list[str]


def stored_names(db: Db, after: date) -> list[tuple[str, str]]:
    """List the accounts and hosts, as (entity type, name), that are stored after a day and had no success up to it.

    This includes names that occur only in failures, which the table `entities` lacks.
    """
    statement = f"""
        SELECT entity_type, entity FROM {_NAMED}, unnest(entity_types, entities) AS _(entity_type, entity)
        WHERE entity_type IN ('user', 'computer') AND day > %(after)s
        EXCEPT SELECT entity_type, name FROM entities WHERE first_day <= %(after)s"""
    return list(map(tuple, db.rows(statement, after=after)))


def last_settled_day(db: Db) -> date:
    """Return the last day that is ranked or learned."""
    statement = "SELECT greatest(max(day), (SELECT max(day) FROM lessons)) FROM days WHERE published_at IS NOT NULL"
    return db.value(statement) or date.min


def tuples_with(db: Db, names: list[str], after: date) -> list[StoredTuple]:
    statement = f"""
        SELECT DISTINCT key::text, event_type, entity_types, entities FROM {_NAMED}
        WHERE day > %(after)s AND EXISTS (SELECT FROM unnest(entities) AS entity WHERE entity = ANY(%(names)s))"""
    return db.all(StoredTuple, statement, names=names, after=after)


def prepare(db: Db, renamed: list[tuple[str, str]]) -> list[date]:
    """Fill the table `renamed` from old keys and their new `tuple`s, and return the days to rename."""
    old, tuples = [key for key, _ in renamed], [joined for _, joined in renamed]
    new = [key_of(joined.encode()).hex() for joined in tuples]
    db.stage("old uuid, new uuid, tuple text", pa.table({"old": old, "new": new, "tuple": tuples}))
    db.temporary("renamed", f"SELECT old, new, {KIND} AS kind, {NAMES} AS names FROM staged")
    db.execute("""
        ANALYZE renamed;
        -- What a model left out stays left out, unless it did learn the tuple that this one joins.
        UPDATE models SET left_out = left_out || ARRAY(
            SELECT new FROM renamed WHERE old = ANY(left_out) AND NOT EXISTS (
                SELECT FROM tuples WHERE day BETWEEN learned_from AND learned_through AND key <> ALL(left_out)
                    AND key IN (SELECT renamed.new UNION SELECT old FROM renamed other WHERE other.new = renamed.new)))
        WHERE left_out && ARRAY(SELECT old FROM renamed);
        INSERT INTO learned_keys SELECT new, min(day) FROM learned_keys JOIN renamed ON old = key GROUP BY 1
        ON CONFLICT DO NOTHING;
        INSERT INTO keys_to_check VALUES (NULL)  -- NULL has all tuples checked anew for late verdicts.""")
    return db.column("""
        SELECT day FROM tuples JOIN renamed ON old = key UNION SELECT day FROM review JOIN renamed ON old = key
        ORDER BY 1""")


def rename_day(db: Db, day: date) -> None:
    _rename_rows(db, day)
    with db.hash_joins():
        db.execute("UPDATE kept_records SET key = new FROM renamed WHERE day = %(day)s AND key = old", day=day)
    if not db.value("SELECT pruned_at FROM days WHERE day = %(day)s", day=day) and _rename_tuples(db, day):
        _rename_events(db, day)
        texts.rename(db, day)
        corrections.recount(db, day, "SELECT new AS key FROM renamed")
        corrections.note_correction(db, day)


def _rename_rows(db: Db, day: date) -> None:
    """Rename review rows. Where rows merge, one stays with the gravest verdict. The others keep theirs, unlisted."""
    db.execute(
        f"""
        UPDATE review SET (key, event_type, entities, fields) = (new, kind, names, named(names, event_types.fields))
        FROM event_types JOIN (
            SELECT DISTINCT ON (new) id, renamed.* FROM review JOIN renamed ON old = key
            WHERE day = %(day)s AND new NOT IN (SELECT key FROM review WHERE day = %(day)s)
            ORDER BY new, {_GRAVITY.format("verdict")} DESC NULLS LAST, id
        ) AS chosen ON name = kind
        WHERE review.id = chosen.id;

        UPDATE review SET (verdict, note, judged_by, judged_at)
            = (other.verdict, coalesce(review.note, other.note), other.judged_by, other.judged_at)
        FROM (
            SELECT DISTINCT ON (new) * FROM review JOIN renamed ON old = key WHERE day = %(day)s AND verdict IS NOT NULL
            ORDER BY new, {_GRAVITY.format("verdict")} DESC, id
        ) AS other
        WHERE (review.day, review.key) = (other.day, new)
            AND {_GRAVITY.format("other.verdict")} > coalesce({_GRAVITY.format("review.verdict")}, 0);

        UPDATE review SET merged_into = heir.id FROM renamed JOIN review heir ON heir.key = new
        WHERE (review.day, heir.day, review.key) = (%(day)s, %(day)s, old);

        INSERT INTO row_commands SELECT merged_into, command, surprise, is_judged
        FROM review JOIN row_commands ON review_id = id
        WHERE day = %(day)s AND merged_into IS NOT NULL AND verdict IS NOT NULL ON CONFLICT DO NOTHING;
        INSERT INTO judged_matches SELECT merged_into, way, rule_id FROM review JOIN judged_matches ON review_id = id
        WHERE day = %(day)s AND merged_into IS NOT NULL AND verdict IS NOT NULL ON CONFLICT DO NOTHING
        """,
        day=day,
    )


def _rename_tuples(db: Db, day: date) -> int:
    return db.execute(
        """
        WITH gone AS (DELETE FROM tuples USING renamed WHERE day = %(day)s AND key = old RETURNING *)
        INSERT INTO tuples AS kept
        SELECT day, new, kind, names, sum(count), min(first_at), max(last_at),
            nullif(sum(coalesce(learned_count, count)), sum(count))
        FROM gone GROUP BY 1, 2, 3, 4
        ON CONFLICT (key, day) DO UPDATE SET count = kept.count + excluded.count, learned_count = nullif(
            coalesce(kept.learned_count, kept.count) + coalesce(excluded.learned_count, excluded.count),
            kept.count + excluded.count)
        """,
        day=day,
    )


def _rename_events(db: Db, day: date) -> None:
    """Rename events. Those that turn out to be the same count once, as they would have at ingestion."""
    db.execute(
        """
        WITH gone AS (DELETE FROM leases USING renamed WHERE day = %(day)s AND key = old RETURNING *)
        INSERT INTO leases SELECT day, file_id, address, host, new, first_at, last_at FROM gone ON CONFLICT DO NOTHING;
        UPDATE copies SET key = new FROM renamed WHERE day = %(day)s AND key = old;
        UPDATE events SET key = new FROM renamed WHERE day = %(day)s AND key = old;
        WITH repeated AS (
            DELETE FROM events WHERE day = %(day)s AND ctid IN (
                SELECT unnest((array_agg(ctid ORDER BY file_id, record))[2:]) FROM events
                WHERE day = %(day)s AND key IN (SELECT new FROM renamed)
                GROUP BY key, variant, date_trunc('second', at))
            RETURNING *
        ), copied AS (INSERT INTO copies TABLE repeated)
        UPDATE files SET events = events - count, duplicates = duplicates + count
        FROM (SELECT file_id, count(*) FROM repeated GROUP BY 1) AS _ WHERE id = file_id
        """,
        day=day,
    )


def rename_elsewhere(db: Db, changes: Mapping[tuple[str, str], str]) -> None:
    """Rename in the tables that hold names rather than tuples, such as entities, incidents, rules and labels."""
    rows = [(kind, old, new) for (kind, old), new in changes.items()]
    db.stage("kind text, old text, new text", pa.table(list(zip(*rows, strict=True)), ["kind", "old", "new"]))
    db.execute("""
        WITH gone AS (DELETE FROM entities USING staged WHERE (entity_type, name) = (kind, old) RETURNING *)
        INSERT INTO entities AS kept SELECT kind, new, min(first_day) FROM gone GROUP BY 1, 2
        ON CONFLICT (entity_type, name) DO UPDATE SET first_day = least(kept.first_day, excluded.first_day);

        WITH gone AS (DELETE FROM host_days USING staged WHERE ('computer', host) = (kind, old) RETURNING *)
        INSERT INTO host_days SELECT DISTINCT ON (day, new) day, new, events, accounts, sat_at, was_source FROM gone
        ON CONFLICT DO NOTHING;
        WITH gone AS (DELETE FROM leases USING staged WHERE ('computer', host) = (kind, old) RETURNING *)
        INSERT INTO leases SELECT day, file_id, address, new, key, first_at, last_at FROM gone ON CONFLICT DO NOTHING;
        UPDATE identities SET label = new FROM staged WHERE (entity_type, label) = (kind, old);
        UPDATE sign_in_steps SET entities[1] = new FROM staged WHERE ('user', entities[1]) = (kind, old);
        UPDATE sign_in_steps SET entities[5] = new FROM staged WHERE ('computer', entities[5]) = (kind, old);
        DELETE FROM silences USING staged WHERE (silences.kind, 'computer', name) = ('host', staged.kind, old);

        -- A holder may have been renamed on a day whose tuples were not.
        UPDATE day_pairs SET revision = -1 WHERE day IN (SELECT day FROM holders JOIN staged ON old = host);

        UPDATE incidents SET entities = ARRAY(
            SELECT DISTINCT coalesce(new, entity) FROM unnest(entities) AS entity LEFT JOIN staged ON old = entity
            ORDER BY 1
        ), actors = ARRAY(
            SELECT DISTINCT coalesce(new, actor) FROM unnest(actors) AS actor LEFT JOIN staged ON old = actor
            ORDER BY 1
        ), reached = ARRAY(SELECT coalesce(new, host) FROM unnest(reached) AS host LEFT JOIN staged ON old = host)
        WHERE entities || actors || reached && ARRAY(SELECT old FROM staged);

        UPDATE rules SET patterns = (
            SELECT jsonb_object_agg(key, coalesce(new, value))
            FROM jsonb_each_text(patterns) LEFT JOIN staged ON old = value AND (key, kind) IN (
                SELECT field, entity_type FROM event_types, unnest(fields, entity_types) AS _(field, entity_type)))
        WHERE revoked_at IS NULL;

        WITH gone AS (
            DELETE FROM labels WHERE ARRAY[account, source, destination] && ARRAY(SELECT old FROM staged) RETURNING *)
        INSERT INTO labels
        SELECT day, at, coalesce(a.new, account), coalesce(s.new, source), coalesce(d.new, destination) FROM gone
        LEFT JOIN staged a ON (a.kind, a.old) = ('user', account)
        LEFT JOIN staged s ON (s.kind, s.old) = ('computer', source)
        LEFT JOIN staged d ON (d.kind, d.old) = ('computer', destination)
        ON CONFLICT DO NOTHING""")
