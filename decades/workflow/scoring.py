"""From a validated day to the review table: initialise new entities, score, publish."""

import logging
from datetime import date

import numpy as np
import pyarrow as pa
import safetensors.numpy

from decades.errors import Gap
from decades.events import Tuples, by_type
from decades.model import saving
from decades.model.causes import peaks
from decades.model.embedding.base import EmbeddingDetector
from decades.settings import Settings
from decades.store.db import Db, Row, Store, partitions
from decades.store.logs import enrichment
from decades.store.review import cases, incidents, ranking
from decades.store.state import days, models, workspaces
from decades.triage import case_linking, review_list
from decades.triage.explain import day_summaries
from decades.triage.incidents import severity
from decades.workflow import learning, validation
from decades.workflow.ingest import asset_context
from decades.workflow.schedule import waits
from decades.workflow.step import step

log = logging.getLogger(__name__)


def rank(store: Store, settings: Settings, day: date) -> None:
    """All three steps in one process."""
    initialise(store, settings, day)
    score(store, settings, day)
    publish(store, settings, day)


@step
def initialise(store: Store, settings: Settings, day: date) -> None:
    """Freeze the day's tuples, and give each new entity in them the mean embedding of its type.

    Days that are released are learned first.
    """
    validation.ensure_checked(store, settings, day)
    learning.learn_released(store, settings, before=day)
    with store.transaction() as db:
        days.lock(db, day)
        workspace, state, model = workspaces.get(db, day), days.get(db, day), waits.model_for(db, day)
        if not (workspace and state and (workspace.model_id, workspace.revision) == (model.id, state.revision)):
            _freeze(db, settings, day)


@step
def score(store: Store, settings: Settings, day: date, shard: int = 0, shards: int = 1) -> None:
    _ensure_initialised(store, settings, day)
    with store.transaction() as db:
        workspace = _locked_workspace(db, settings, day)
        detector, _, tuples = _open(db, workspace, settings, settings.device)
    surprises = safetensors.numpy.save(detector.surprises(tuples, shard, shards))
    with store.transaction() as db:
        workspaces.put_shard(db, workspace.id, shard, shards, surprises)


@step
def publish(store: Store, settings: Settings, day: date, shards: int = 1) -> None:
    """Rank the day, and write its top B to the review table."""
    _ensure_initialised(store, settings, day)
    day_summaries.refresh(store, settings.schema, day)
    asset_context.load_for(store, settings, day)
    with store.transaction() as db:
        workspace = _locked_workspace(db, settings, day)
        detector, table, tuples = _open(db, workspace, settings, "cpu")
        parts = [
            # A shard is missing only after a task was cleared on its own, or the day was started twice.
            safetensors.numpy.load(stored) if stored else detector.surprises(tuples, shard, shards)
            for shard in range(shards)
            for stored in [workspaces.shard(db, workspace.id, shard, shards)]
        ]
        surprises = {name: np.sum([part[name] for part in parts], axis=0) for name in parts[0]}
        found = review_list.taught(db, settings, day, detector.assess(tuples, surprises))
        ranked = review_list.queue(db, settings, day, table, tuples, found)
        yardstick = severity.measure(peaks(tuples, found, settings.schema))
        incidents.save_severity_baseline(db, day, detector.name, *yardstick, replace=True)
        listed, grouped, numbers = review_list.describe(db, settings, day, detector.network, ranked, tuples, found)
        del table, tuples, found
        ranking.save_scores(db, day, ranked.assign(member_of=numbers))
        cases.lock(db)
        ranking.lock_rows(db, day)
        before = incidents.stored(db, day)
        ranking.save_rows(db, day, workspace, listed)
        incidents.save(db, day, case_linking.with_their_ids(grouped, before))
        case_linking.link(db, day, before)
        incidents.follow_verdicts(db, day)
    message = "%s: model %d ranked %d tuples. Listed for review: %d rows in %d incidents, %d of high severity."
    high = sum(one.severity == severity.HIGH for one in grouped)
    log.info(message, day, workspace.model_id, len(ranked), len(listed), len(grouped), high)


def _ensure_initialised(store: Store, settings: Settings, day: date) -> None:
    with store.transaction() as db:
        if workspaces.get(db, day):
            return
    initialise(store, settings, day)


def _locked_workspace(db: Db, settings: Settings, day: date) -> Row:
    """Made anew if another run's retraining, or a correction, has just cleared it."""
    days.lock(db, day)
    if not workspaces.get(db, day):
        _freeze(db, settings, day)
    workspace = workspaces.get(db, day)
    assert workspace
    return workspace


def _freeze(db: Db, settings: Settings, day: date) -> None:
    table, model = enrichment.for_detector(db, day, settings), waits.model_for(db, day)
    if not len(table):
        raise Gap(f"{day} has no events.")
    detector = saving.load(models.data(db, model), "cpu").with_new_entities(by_type(table, settings.schema))
    frozen = pa.BufferOutputStream()
    with pa.ipc.new_stream(frozen, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
        writer.write_table(table)
    workspaces.put(db, day, model.id, saving.dump(detector), frozen.getvalue().to_pybytes())
    partitions.index(db, day)


def _open(db: Db, workspace: Row, settings: Settings, device: str) -> tuple[EmbeddingDetector, pa.Table, Tuples]:
    detector, frozen = workspaces.contents(db, workspace.id)
    table = pa.ipc.open_stream(frozen).read_all()
    tuples = by_type(table, settings.schema)
    pa.default_memory_pool().release_unused()  # Arrow would keep it from numpy, which does the rest.
    return saving.load(detector, device), table, tuples
