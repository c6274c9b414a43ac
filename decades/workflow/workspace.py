"""A day's workspace: the snapshot that `initialise` takes, so that all shards score the same tuples with one model."""

from datetime import date

import pyarrow as pa

from decades.errors import Gap
from decades.events import Tuples, by_type, without_matches
from decades.model import saving
from decades.model.embedding.base import EmbeddingDetector
from decades.settings import Settings
from decades.store.db import Db, partitions
from decades.store.logs import enrichment
from decades.store.state import days, models, workspaces
from decades.store.state.workspaces import Workspace
from decades.triage.explain import day_summaries
from decades.workflow.schedule import waits


def create(db: Db, settings: Settings, day: date) -> Workspace:
    """Read the day's tuples, summarise them, fold them, and store them with the detector. Lock the day first."""
    table, model = enrichment.for_detector(db, day, settings), waits.model_for(db, day)
    if not len(table):
        raise Gap(f"{day} has no events.")
    tuples = by_type(table, settings.schema)
    day_summaries.save_if_stale(db, settings.schema, day, table, tuples)
    partitions.index(db, day)
    if not model:
        return workspaces.put(db, day, None, b"", _as_bytes([table]), b"")
    detector, folded = saving.load(models.data(db, model), "cpu").prepare(without_matches(tuples, settings.schema))
    named = []
    for name, frame in folded.items():
        one = pa.Table.from_pandas(frame, preserve_index=True)
        named.append(one.replace_schema_metadata(one.schema.metadata | {"event_type": name}))
    return workspaces.put(db, day, model.id, saving.dump(detector), _as_bytes([table]), _as_bytes(named))


def locked(db: Db, settings: Settings, day: date) -> Workspace:
    """Lock the day and return its workspace. Retraining and corrections drop it, so a rerun may have to create it."""
    days.lock(db, day)
    return workspaces.get(db, day) or create(db, settings, day)


def detector(db: Db, workspace: Workspace, device: str) -> EmbeddingDetector:
    """Load the model, which has an embedding for each of the day's new entities."""
    return saving.load(workspaces.read(db, workspace.id, "detector"), device)


def tuples(db: Db, workspace: Workspace) -> pa.Table:
    """Load the day's tuples, with their names as logged."""
    [table] = _from_bytes(workspaces.read(db, workspace.id, "tuples"))
    return table


def folded(db: Db, workspace: Workspace) -> Tuples:
    """Load the day's tuples, with the names that the detector uses for them."""
    tables = _from_bytes(workspaces.read(db, workspace.id, "folded"))
    return {table.schema.metadata[b"event_type"].decode(): table.to_pandas() for table in tables}


def _as_bytes(tables: list[pa.Table]) -> bytes:
    sink = pa.BufferOutputStream()
    for table in tables:
        with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
            writer.write_table(table)
    return bytes(sink.getvalue())


def _from_bytes(data: bytes) -> list[pa.Table]:
    source, tables = pa.BufferReader(data), []
    while source.tell() < len(data):
        tables.append(pa.ipc.open_stream(source).read_all())
    return tables
