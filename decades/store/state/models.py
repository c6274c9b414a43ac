"""The lineage of models. Retired ones stay listed, since review rows say which model scored them."""

import hashlib
from datetime import date, datetime, timedelta
from enum import StrEnum
from typing import NamedTuple
from uuid import UUID

from decades.errors import DecadesError
from decades.store.db import Db, blobs, columns_of
from decades.store.state import days


class ModelKind(StrEnum):
    TRAINED = "trained"
    RETRAINED = "retrained"
    RESTORED = "restored"


class Model(NamedTuple):
    """The description of a stored model. `data` reads the model itself."""

    id: int
    parent_id: int | None
    kind: ModelKind
    detector: str
    event_types: list[str]
    learned_from: date | None  # None for a restored copy, which adds no day to its parent.
    learned_through: date
    refusal: str | None  # Why the model was not taken into use.
    retired_at: datetime | None
    checksum: str
    kept: bool  # Whether its data is still stored.


class NewModel(NamedTuple):
    kind: ModelKind
    detector: str
    event_types: list[str]
    parent_id: int | None
    learned_from: date
    learned_through: date
    left_out: list[UUID]
    settings: str
    refusal: str | None


_SELECT = f"SELECT {columns_of(Model)} FROM (SELECT *, data IS NOT NULL AS kept FROM models) AS models"
_NEWEST_BEFORE = "learned_through < %(before)s ORDER BY learned_through DESC, id DESC LIMIT 1"


def lock(db: Db) -> None:
    """Lock the lineage before extending or cutting it."""
    db.lock("models")


def get(db: Db, model_id: int | None) -> Model | None:
    return db.one(Model, f"{_SELECT} WHERE id = %(id)s", id=model_id)


def newest(db: Db, before: date = date.max) -> Model | None:
    """Find the newest usable model that learned only from earlier days, preferring the current one's ancestors."""
    usable = f"refusal IS NULL AND {_NEWEST_BEFORE}"
    ancestor = db.one(Model, f"{_SELECT} WHERE is_ancestor AND {usable}", before=before)
    return ancestor or db.one(Model, f"{_SELECT} WHERE retired_at IS NULL AND {usable}", before=before)


def last_day(db: Db) -> date | None:
    """Return the last day that the lineage has dealt with, whether its model was taken or refused."""
    day: date | None = db.value("SELECT max(learned_through) FROM models WHERE retired_at IS NULL")
    return day


def lineage(db: Db) -> list[Model]:
    """List the lineage, from its first training to the current model."""
    return db.all(Model, f"{_SELECT} WHERE is_ancestor ORDER BY id")


def recently_refused(db: Db) -> list[Model]:
    """List the models that were refused in the lineage's last week."""
    statement = f"""
        {_SELECT} WHERE retired_at IS NULL AND refusal IS NOT NULL
            AND learned_through > (SELECT max(learned_through) - 7 FROM models WHERE retired_at IS NULL)
        ORDER BY id"""
    return db.all(Model, statement)


def data(db: Db, model: Model) -> bytes:
    if not model.kept:
        raise DecadesError(f"Model {model.id} was dropped under retention_days.")
    blob = blobs.get(db, "models", model.id, "data")
    if hashlib.sha256(blob).hexdigest() != model.checksum:
        raise DecadesError(
            f"Model {model.id} is corrupt: it does not match its checksum. Restore a backup, go back to another "
            "with `decades models rollback`, or run `decades train`."
        )
    return blob


def add(db: Db, model: NewModel, blob: bytes) -> int:
    statement = f"INSERT INTO models ({columns_of(NewModel)}, checksum, data) VALUES %(row)s RETURNING id"
    row = *model, hashlib.sha256(blob).hexdigest(), None if model.refusal else blob[: blobs.PART]
    model_id: int = db.value(statement, row=row)
    if not model.refusal:
        blobs.put_rest(db, "models", model_id, "data", blob)
    return model_id


def add_learned_day(db: Db, model_id: int, day: date, revision: int, events: int) -> None:
    """Record that a model has learned this revision of a day."""
    db.execute("INSERT INTO lessons VALUES %(row)s", row=(model_id, day, revision, events))


def retire(db: Db, model_id: int) -> None:
    db.execute("UPDATE models SET retired_at = now() WHERE retired_at IS NULL AND id = %(id)s", id=model_id)


def retire_from(db: Db, day: date) -> None:
    db.execute("UPDATE models SET retired_at = now() WHERE retired_at IS NULL AND learned_through >= %(day)s", day=day)


def restore(db: Db, model: Model, position: date) -> int:
    """Put a copy of the model at the lineage's end, in place of all that came after it."""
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
    statement = "INSERT INTO overflow SELECT %(copy)s, NULL, name, number, data FROM overflow WHERE model_id = %(id)s"
    db.execute(statement, id=model.id, copy=model_id)
    return model_id


def learned_days(db: Db, model_id: int) -> list[date]:
    return db.column("SELECT day FROM lessons WHERE model_id = %(id)s ORDER BY day", id=model_id)


def any_has_learned(db: Db, day: date) -> bool:
    return bool(db.value("SELECT EXISTS (SELECT FROM lessons WHERE day = %(day)s)", day=day))


def can_be_relearned(db: Db, day: date) -> bool:
    """Tell whether retention has kept the model before this day, and every day since."""
    pruned = days.last_pruned(db) or date.min
    if previous := db.one(Model, f"{_SELECT} WHERE is_ancestor AND {_NEWEST_BEFORE}", before=day):
        return previous.kept and pruned < day
    trained_from: date = db.value(
        "SELECT learned_from FROM models WHERE is_ancestor ORDER BY learned_through, id LIMIT 1"
    )
    return pruned < trained_from
