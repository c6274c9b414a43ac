"""What retention drops. Review rows, judged rows' evidence, history and the lists of days, files and models stay."""

from datetime import date

from decades.store import days, models, partitions, records, workspaces
from decades.store.transaction import Db


def drop_day(db: Db, day: date) -> None:
    # While a DROP waits for a long reader, every other reader waits behind it.
    db.execute("SET LOCAL lock_timeout = '5s'")
    days.lock(db, day)
    db.lock("partitions")
    workspaces.clear(db, day)
    _remember_learned_keys(db, day)
    records.keep_only_judged(db, day)
    db.execute(
        f"""
        DELETE FROM copies WHERE day = %(day)s;
        DELETE FROM leases WHERE day = %(day)s;
        DELETE FROM holders WHERE day = %(day)s;
        DELETE FROM day_hubs WHERE day = %(day)s;
        DELETE FROM day_parents WHERE day = %(day)s;
        DELETE FROM parent_names WHERE day = %(day)s;
        DELETE FROM rejected_lines WHERE day = %(day)s;
        UPDATE days SET pruned_at = now() WHERE day = %(day)s;
        DROP TABLE IF EXISTS {", ".join(partitions.name(table, day) for table in partitions.TABLES)}
        """,
        day=day,
    )


def _remember_learned_keys(db: Db, day: date) -> None:
    """So that a verdict can still be found to have come late. Review rows stay, and speak for themselves."""
    db.execute(
        """
        DELETE FROM learned_keys WHERE day < (SELECT min(learned_from) FROM models WHERE data IS NOT NULL)
            AND day NOT IN (SELECT day FROM current_lessons);
        INSERT INTO learned_keys AS old
        SELECT DISTINCT key, day FROM tuples JOIN lessons USING (day) JOIN models ON id = model_id
        WHERE day = %(day)s AND key <> ALL(left_out) AND learned_count IS DISTINCT FROM 0
            AND NOT EXISTS (SELECT FROM review WHERE (day, key) = (tuples.day, tuples.key))
        ON CONFLICT (key) DO UPDATE SET day = excluded.day WHERE old.day NOT IN (SELECT day FROM current_lessons)
        """,
        day=day,
    )


def drop_models(db: Db, last: date) -> None:
    """Up to this day, but for the current one and the one from which the kept days can be learned again."""
    models.lock(db)
    db.execute(
        """
        UPDATE models SET data = NULL WHERE data IS NOT NULL AND learned_through <= %(last)s
            AND id NOT IN (SELECT model_id FROM workspaces)
            AND id IS DISTINCT FROM (
                SELECT max(id) FROM ancestry JOIN models USING (id) WHERE learned_through <= %(last)s);
        DELETE FROM overflow WHERE model_id IN (SELECT id FROM models WHERE data IS NULL)
        """,
        last=last,
    )


def drop_summaries(db: Db, last: date) -> None:
    for table in ("day_pairs", "host_days"):
        db.execute(f"DELETE FROM {table} WHERE day <= %(last)s", last=last)
