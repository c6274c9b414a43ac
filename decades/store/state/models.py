"""The chain of models. Retired ones stay listed, since review rows say which model scored them."""

import hashlib
from datetime import date, timedelta

from decades.errors import DecadesError
from decades.store.db import Db, Row, blobs

_COLUMNS = """id, parent_id, kind, detector, event_types, learned_from, learned_through, refusal, retired_at,
    created_at, checksum, data IS NOT NULL AS kept"""


def lock(db: Db) -> None:
    """Held by whatever extends or cuts the chain."""
    db.lock("models")


def get(db: Db, model_id: int) -> Row | None:
    return db.row(f"SELECT {_COLUMNS} FROM models WHERE id = %(id)s", id=model_id)


def newest(db: Db, before: date = date.max) -> Row | None:
    """The newest usable model that learned only from earlier days. The current one's ancestors go first."""
    statement = f"""
        SELECT {_COLUMNS} FROM models WHERE {{}} AND refusal IS NULL AND learned_through < %(before)s
        ORDER BY learned_through DESC, id DESC LIMIT 1"""
    ancestor = db.row(statement.format("is_ancestor"), before=before)
    return ancestor or db.row(statement.format("retired_at IS NULL"), before=before)


def position(db: Db) -> date | None:
    """The last day that the chain has dealt with, whether its model was taken or refused."""
    day: date | None = db.value("SELECT max(learned_through) FROM models WHERE retired_at IS NULL")
    return day


def ancestry(db: Db) -> list[Row]:
    """From the training that started the current chain to the current model."""
    return db.rows(f"SELECT {_COLUMNS} FROM models WHERE is_ancestor ORDER BY id")


def recently_refused(db: Db) -> list[Row]:
    """Those of the chain's last week."""
    return db.rows(f"""
        SELECT {_COLUMNS} FROM models WHERE retired_at IS NULL AND refusal IS NOT NULL
            AND learned_through > (SELECT max(learned_through) - 7 FROM models WHERE retired_at IS NULL)
        ORDER BY id""")


def data(db: Db, model: Row) -> bytes:
    if not model.kept:
        raise DecadesError(f"Model {model.id} was dropped under retention_days.")
    blob = blobs.get(db, "models", model.id, "data")
    if hashlib.sha256(blob).hexdigest() != model.checksum:
        raise DecadesError(
            f"Model {model.id} is corrupt: it does not match its checksum. Restore a backup, go back to another "
            "with `decades models rollback`, or run `decades train`."
        )
    return blob


def add(
    db: Db,
    blob: bytes,
    *,
    kind: str,
    detector: str,
    event_types: list[str],
    parent_id: int | None,
    learned_from: date | None,
    learned_through: date,
    left_out: list[str],
    settings: str,
    refusal: str | None = None,
) -> int:
    model_id: int = db.value(
        """
        INSERT INTO models (kind, detector, event_types, parent_id, learned_from, learned_through, left_out,
            settings, refusal, checksum, data)
        VALUES (%(kind)s, %(detector)s, %(event_types)s, %(parent_id)s, %(first)s, %(last)s,
            %(left_out)s::uuid[], %(settings)s, %(refusal)s, %(checksum)s, %(data)s)
        RETURNING id
        """,
        kind=kind,
        detector=detector,
        event_types=event_types,
        parent_id=parent_id,
        first=learned_from,
        last=learned_through,
        left_out=left_out,
        settings=settings,
        refusal=refusal,
        checksum=hashlib.sha256(blob).hexdigest(),
        data=None if refusal else blobs.first_part(blob),
    )
    if not refusal:
        blobs.put_rest(db, "models", model_id, "data", blob)
    return model_id


def add_lesson(db: Db, model_id: int, day: date, revision: int, events: int) -> None:
    db.execute("INSERT INTO lessons VALUES %(lesson)s", lesson=(model_id, day, revision, events))


def retire(db: Db, model_id: int) -> None:
    db.execute("UPDATE models SET retired_at = now() WHERE retired_at IS NULL AND id = %(id)s", id=model_id)


def retire_from(db: Db, day: date) -> None:
    db.execute(
        "UPDATE models SET retired_at = now() WHERE retired_at IS NULL AND learned_through >= %(day)s",
        day=day,
    )


def restore(db: Db, model: Row, position: date) -> int:
    """Put a copy of the model at the chain's end, in place of all that came after it."""
    retire_from(db, min(position, model.learned_through + timedelta(1)))
    model_id: int = db.value(
        """
        INSERT INTO models (kind, detector, event_types, parent_id, learned_through, settings, checksum, data)
        SELECT 'restored', detector, event_types, id, %(position)s, settings, checksum, data FROM models
        WHERE id = %(id)s RETURNING id
        """,
        position=position,
        id=model.id,
    )
    blobs.copy_rest(db, model.id, model_id)
    return model_id


def lesson_days(db: Db, model_id: int) -> list[date]:
    return db.column("SELECT day FROM lessons WHERE model_id = %(id)s ORDER BY day", id=model_id)


def any_has_learned(db: Db, day: date) -> bool:
    return bool(db.value("SELECT EXISTS (SELECT FROM lessons WHERE day = %(day)s)", day=day))


def can_be_relearned(db: Db, day: date) -> bool:
    """Whether retention has left the model before this day, and every day since."""
    ancestors = f"SELECT {_COLUMNS} FROM models WHERE is_ancestor"
    pruned = db.value("SELECT max(day) FROM days WHERE pruned_at IS NOT NULL") or date.min
    latest = "learned_through < %(day)s ORDER BY learned_through DESC, id DESC LIMIT 1"
    if before := db.row(f"{ancestors} AND {latest}", day=day):
        return bool(before.kept and pruned < day)
    [first] = db.rows(f"{ancestors} ORDER BY learned_through, id LIMIT 1")
    return bool(pruned < first.learned_from)
