"""Step 5: rank the scored day, and write its top B and their incidents to the review table."""

import logging
from datetime import date

import numpy as np
import pyarrow as pa
import safetensors.numpy

from decades.events import Tuples, by_type
from decades.model.assessment import Assessment
from decades.model.causes import peaks
from decades.model.embedding.base import EmbeddingDetector
from decades.settings import Settings
from decades.store.db import Db, Store
from decades.store.review import cases, incidents, ranking, row_commands
from decades.store.state import workspaces
from decades.triage import case_linking, commands, review_list
from decades.triage.explain import day_summaries
from decades.triage.incidents import severity
from decades.workflow import workspace
from decades.workflow.ingest import asset_context
from decades.workflow.step import step

log = logging.getLogger(__name__)


@step
def publish(store: Store, settings: Settings, day: date, shards: int = 1) -> None:
    """Add up the shards, rank the tuples, and save the review rows, their incidents and their cases."""
    day_summaries.refresh(store, settings.schema, day)
    asset_context.load_for(store, settings, day)
    with store.transaction() as db:
        snapshot = workspace.locked(db, settings, day)
        detector, table = workspace.detector(db, snapshot, "cpu"), workspace.tuples(db, snapshot)
        tuples = by_type(table, settings.schema)
        folded = commands.without_cleared(db, settings, day, table, workspace.folded(db, snapshot))
        assessments = review_list.with_feedback(db, settings, day, _assess(db, snapshot, detector, folded, shards))
        ranked = review_list.rank(db, settings, day, table, tuples, assessments)
        baseline = severity.measure(peaks(tuples, assessments, settings.schema))
        incidents.save_severity_baseline(db, day, detector.name, *baseline, replace=True)
        listed, grouped, numbers = review_list.describe(
            db, settings, day, detector.network, ranked, tuples, assessments
        )
        new_commands = commands.of_listed(ranked.key[ranked["rank"] <= settings.review.budget], tuples, assessments)
        del table, tuples, folded, assessments
        ranking.save_scores(db, day, ranked.assign(member_of=numbers))
        cases.lock(db)
        ranking.lock_rows(db, day)
        before = incidents.stored(db, day)
        ranking.save_rows(db, day, snapshot, listed)
        row_commands.save(db, day, new_commands)
        incidents.save(db, day, case_linking.with_stored_ids(grouped, before))
        case_linking.link(db, day, before)
        incidents.follow_verdicts(db, day)
    message = "%s: model %d ranked %d tuples. Listed for review: %d rows in %d incidents, %d of high severity."
    high = sum(one.severity == severity.HIGH for one in grouped)
    log.info(message, day, snapshot.model_id, len(ranked), len(listed), len(grouped), high)


def _assess(
    db: Db, snapshot: workspaces.Workspace, detector: EmbeddingDetector, folded: Tuples, shards: int
) -> dict[str, Assessment]:
    pa.default_memory_pool().release_unused()  # Arrow would keep it from numpy, which does the rest.
    parts = []
    for shard in range(shards):
        # A shard is missing only after a task was cleared on its own, or the day was started twice.
        stored = workspaces.shard(db, snapshot.id, shard, shards)
        parts.append(safetensors.numpy.load(stored) if stored else detector.surprises(folded, shard, shards))
    return detector.assess(folded, {name: np.sum([part[name] for part in parts], axis=0) for name in parts[0]})
