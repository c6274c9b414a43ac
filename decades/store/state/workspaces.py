"""What the steps between validation and the review table hand to each other."""

from datetime import date

from decades.store.db import Db, Row, blobs


def get(db: Db, day: date) -> Row | None:
    return db.row("SELECT id, model_id, revision, events FROM workspaces WHERE day = %(day)s", day=day)


def put(db: Db, day: date, model_id: int, detector: bytes, tuples: bytes) -> None:
    """Of the day as it now is."""
    clear(db, day)
    workspace_id = db.value(
        """
        INSERT INTO workspaces (day, model_id, revision, events, detector, tuples)
        SELECT day, %(model_id)s, revision, events, %(detector)s, %(tuples)s FROM days WHERE day = %(day)s RETURNING id
        """,
        day=day,
        model_id=model_id,
        detector=blobs.first_part(detector),
        tuples=blobs.first_part(tuples),
    )
    blobs.put_rest(db, "workspaces", workspace_id, "detector", detector)
    blobs.put_rest(db, "workspaces", workspace_id, "tuples", tuples)


def clear(db: Db, day: date) -> None:
    db.execute("DELETE FROM workspaces WHERE day = %(day)s", day=day)


def contents(db: Db, workspace_id: int) -> tuple[bytes, bytes]:
    """The detector and the tuples."""
    return blobs.get(db, "workspaces", workspace_id, "detector"), blobs.get(db, "workspaces", workspace_id, "tuples")


def put_shard(db: Db, workspace_id: int, shard: int, shards: int, surprises: bytes) -> None:
    """Does nothing if another run of the day has moved on meanwhile."""
    db.execute(
        """
        INSERT INTO shards SELECT id, %(shard)s, %(shards)s, %(surprises)s FROM workspaces WHERE id = %(id)s
        FOR KEY SHARE ON CONFLICT DO NOTHING
        """,
        id=workspace_id,
        shard=shard,
        shards=shards,
        surprises=surprises,
    )


def shard(db: Db, workspace_id: int, shard: int, shards: int) -> bytes:
    """Empty if it has not been scored."""
    return blobs.read(
        db,
        "SELECT surprises FROM shards WHERE (workspace_id, shard, shards) = (%(id)s, %(shard)s, %(shards)s)",
        id=workspace_id,
        shard=shard,
        shards=shards,
    )
