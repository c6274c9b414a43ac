"""Gives each large table one partition per day."""

from datetime import date

from decades.store.db.transaction import Db

TABLES = ("events", "tuples", "scores", "texts", "tuple_details")


def name(table: str, day: date) -> str:
    return f"{table}_{day.isoformat().replace('-', '')}"


def create(db: Db, day: date) -> None:
    """Create a day and its partitions. Use a short transaction, since no other day can be created until it ends."""
    db.lock("partitions")
    db.execute(
        "INSERT INTO days (day) SELECT %(day)s EXCEPT SELECT day FROM days WHERE day = %(day)s ON CONFLICT DO NOTHING",
        day=day,
    )
    if exists(db, day):
        return
    for table in TABLES:
        part = name(table, day)
        # Attaching, unlike PARTITION OF, does not wait for the table's readers and writers.
        db.execute(f"CREATE TABLE {part} (LIKE {table})")
        db.execute(f"ALTER TABLE {table} ATTACH PARTITION {part} FOR VALUES IN (%(day)s)", day=day.isoformat())


def exists(db: Db, day: date) -> bool:
    statement = "SELECT count(*) FROM pg_tables WHERE (schemaname, tablename) = ('decades', %(table)s)"
    return bool(db.value(statement, table=name(TABLES[0], day)))


def index(db: Db, day: date) -> None:
    """Build the indexes for drill-down, which cost far less after a day's load than during it."""
    events, tuples = name("events", day), name("tuples", day)
    db.execute(f"""
        CREATE INDEX IF NOT EXISTS {events}_by_key ON {events} USING brin (key) WITH (pages_per_range = 8);
        CREATE INDEX IF NOT EXISTS {tuples}_by_entity ON {tuples} USING gin (entities);
        ANALYZE {tuples};
        ANALYZE {name("tuple_details", day)} (day, key, text_id), {name("texts", day)} (day, id, kind);
        ANALYZE (SKIP_LOCKED) kept_records (day, key, bundle), bundles (day)""")
