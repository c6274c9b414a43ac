"""Applies the numbered files in sql/migrations that a database lacks: all of them or none."""

from decades import package_files
from decades.errors import DecadesError
from decades.store.db.transaction import Db

OLDEST_POSTGRES = 14


def apply(db: Db) -> None:
    files = {int(path.name.partition("_")[0]): path for path in (package_files.SQL / "migrations").glob("*.sql")}
    if (version := _version(db)) != max(files):
        db.lock("migrations")
        # Another worker may have come first, and granting again would collide with the partitions that it now attaches.
        version = _version(db)
    if version == max(files):
        return
    if version > max(files):
        raise DecadesError(
            f"The database has schema version {version}, from a newer decades than this one, which knows "
            f"version {max(files)}. Upgrade decades."
        )
    if db.server_version() < OLDEST_POSTGRES:
        raise DecadesError(f"decades needs Postgres {OLDEST_POSTGRES} or later.")
    if db.value("SHOW server_encoding") != "UTF8":
        raise DecadesError("decades needs a database that was created with ENCODING 'UTF8'.")
    db.execute("""
        CREATE SCHEMA IF NOT EXISTS decades;
        CREATE TABLE IF NOT EXISTS decades.migrations (
            version integer PRIMARY KEY, name text NOT NULL, applied_at timestamptz NOT NULL DEFAULT now()
        )""")
    for number, path in sorted(files.items()):
        if number > version:
            db.execute(path.read_text().replace("%", "%%"))
            db.execute("INSERT INTO migrations VALUES (%(number)s, %(name)s)", number=number, name=path.stem)
    # Definitions and reports are replaced, not migrated. So a change to one needs a migration, if only an empty one.
    for folder in ("definitions", "reports"):
        for path in sorted((package_files.SQL / folder).glob("*.sql")):
            db.execute(path.read_text().replace("%", "%%"))
    grant_roles(db)


def grant_roles(db: Db) -> None:
    db.execute("CALL grant_roles()")


def is_in_use(db: Db) -> bool:
    tables = ("files", "review", "models", "rules", "labels")
    return any(db.value(f"SELECT EXISTS (SELECT FROM {table})") for table in tables)


def clear_unused(db: Db) -> None:
    """Remove the tables, which any command creates, if nothing has been put in them."""
    if is_in_use(db):
        raise DecadesError("This database is in use. Restore into a new DECADES_HOME, or into an empty database.")
    db.execute("DROP SCHEMA decades, reporting, withheld CASCADE")


def _version(db: Db) -> int:
    # From the catalog itself: to_regclass may answer from a cache filled before another process migrated.
    if not db.value("SELECT count(*) FROM pg_tables WHERE (schemaname, tablename) = ('decades', 'migrations')"):
        return 0
    return int(db.value("SELECT coalesce(max(version), 0) FROM decades.migrations"))
