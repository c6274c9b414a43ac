"""Workspaces and shards: the data that initialisation, scoring and publishing hand to each other."""

from datetime import date
from typing import Literal, NamedTuple

from decades.store.db import Db, blobs

Part = Literal["detector", "tuples", "folded"]


class Workspace(NamedTuple):
    """The model that scores a day, and the day's revision and number of events when the snapshot was taken."""

    id: int
    model_id: int | None
    """None while there is no model, and the day is ranked by its matches alone."""
    revision: int
    events: int


def get(db: Db, day: date) -> Workspace | None:
    return db.one(Workspace, "SELECT id, model_id, revision, events FROM workspaces WHERE day = %(day)s", day=day)


def put(db: Db, day: date, model_id: int | None, detector: bytes, tuples: bytes, folded: bytes) -> Workspace:
    """Replace the day's workspace with one of its current revision."""
    clear(db, day)
    parts = {"detector": detector, "tuples": tuples, "folded": folded}
    [workspace] = db.all(
        Workspace,
        """
        INSERT INTO workspaces (day, model_id, revision, events, detector, tuples, folded)
        SELECT day, %(model_id)s, revision, events, %(detector)s, %(tuples)s, %(folded)s FROM days WHERE day = %(day)s
        RETURNING id, model_id, revision, events
        """,
        day=day,
        model_id=model_id,
        **{part: data[: blobs.PART] for part, data in parts.items()},
    )
    for part, data in parts.items():
        blobs.put_rest(db, "workspaces", workspace.id, part, data)
    return workspace


def clear(db: Db, day: date) -> None:
    db.execute("DELETE FROM workspaces WHERE day = %(day)s", day=day)


def read(db: Db, workspace_id: int, part: Part) -> bytes:
    return blobs.get(db, "workspaces", workspace_id, part)


def put_shard(db: Db, workspace_id: int, shard: int, shards: int, surprises: bytes) -> None:
    """Store a shard's scores, unless another run of the day has replaced the workspace meanwhile."""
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
    """Return a shard's scores, or no bytes if it has not been scored."""
    statement = "SELECT surprises FROM shards WHERE (workspace_id, shard, shards) = %(key)s"
    return blobs.read(db, statement, key=(workspace_id, shard, shards))
