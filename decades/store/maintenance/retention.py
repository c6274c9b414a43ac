"""Deletes what is past retention. The manual says what stays, and why."""

from datetime import date, datetime

from decades.store.db import Db, partitions
from decades.store.logs import records
from decades.store.outputs import outbox
from decades.store.state import days, late_verdicts, models, workspaces

_BY_DAY = (
    *("copies", "leases", "sign_in_steps", "holders", "day_hubs", "day_parents", "parent_names", "rejected_lines"),
    "match_weights",
)


def drop_day(db: Db, day: date) -> None:
    # While a DROP waits for a long reader, every other reader waits behind it.
    db.execute("SET LOCAL lock_timeout = '5s'")
    days.lock(db, day)
    db.lock("partitions")
    workspaces.clear(db, day)
    _remember_learned_keys(db, day)
    late_verdicts.check_day(db, day)
    records.keep_only_judged(db, day)
    outbox.keep_only_latest(db, day)
    for table in _BY_DAY:
        db.execute(f"DELETE FROM {table} WHERE day = %(day)s", day=day)
    db.execute(
        f"""
        DELETE FROM checks WHERE day = %(day)s AND outcome = 'passed';
        WITH gone AS (DELETE FROM tallies WHERE day = %(day)s RETURNING *)
        INSERT INTO tallies SELECT day, sum(listed), sum(open_rows), sum(malicious) FROM gone GROUP BY day;
        UPDATE days SET pruned_at = now() WHERE day = %(day)s;
        DROP TABLE IF EXISTS {", ".join(partitions.name(table, day) for table in partitions.TABLES)}
        """,
        day=day,
    )


def _remember_learned_keys(db: Db, day: date) -> None:
    """Keep the keys that a model learned on this day, so that a late verdict is still noticed. Review rows stay."""
    # The keys of earlier days are from before the last training, and no model that has learned them is left.
    first = db.value("""
        SELECT least(
            (SELECT learned_from FROM models WHERE is_ancestor ORDER BY learned_through, id LIMIT 1),
            (SELECT min(learned_from) FROM models WHERE data IS NOT NULL))""")
    db.execute(
        """
        DELETE FROM learned_keys WHERE day < %(first)s;
        INSERT INTO learned_keys AS old
        SELECT DISTINCT key, day FROM tuples JOIN lessons USING (day) JOIN models ON id = model_id
        WHERE day = %(day)s AND key <> ALL(left_out) AND learned_count IS DISTINCT FROM 0
            AND NOT EXISTS (SELECT FROM review WHERE (day, key) = (tuples.day, tuples.key))
        ON CONFLICT (key) DO UPDATE SET day = excluded.day
        WHERE NOT EXISTS (SELECT FROM current_lessons WHERE day = old.day)
        """,
        day=day,
        first=first,
    )


def drop_models(db: Db, last: date) -> None:
    """Drop the models' data up to a day, except the current one and the one that kept days can be relearned from."""
    models.lock(db)
    db.execute(
        """
        UPDATE models SET data = NULL WHERE data IS NOT NULL AND learned_through <= %(last)s
            AND NOT EXISTS (SELECT FROM workspaces WHERE model_id = models.id)
            AND id IS DISTINCT FROM (
                SELECT id FROM models WHERE is_ancestor AND learned_through <= %(last)s
                ORDER BY learned_through DESC, id DESC LIMIT 1);
        DELETE FROM overflow WHERE (SELECT data IS NULL FROM models WHERE id = model_id)
        """,
        last=last,
    )


def drop_strays(db: Db, last: date, end: datetime) -> None:
    """Delete what belongs to no stored day: it has no date, its day had no events, or its day was already gone."""
    stray = "day <= %(last)s AND day NOT IN (SELECT day FROM days WHERE pruned_at IS NULL AND events > 0)"
    for table in ("leases", "sign_in_steps", "rejected_lines"):
        db.execute(f"DELETE FROM {table} WHERE {stray}", last=last)
    undated = "day IS NULL AND (SELECT ingested_at FROM files WHERE id = file_id) < %(end)s"
    db.execute(f"DELETE FROM rejected_lines WHERE {undated}", end=end)


def drop_summaries(db: Db, last: date) -> None:
    for table in ("day_pairs", "host_days"):
        db.execute(f"DELETE FROM {table} WHERE day <= %(last)s", last=last)
