"""Step 5: rank the scored day, and write its top B and their incidents to the review table."""

import logging
from datetime import date

import numpy as np
import pyarrow as pa
import safetensors.numpy

from decades.events import Tuples, by_type
from decades.model.assessment import Assessment, Assessments
from decades.model.causes import peaks
from decades.model.embedding.base import EmbeddingDetector
from decades.model.embedding.network import Network
from decades.settings import Settings
from decades.store.db import Db, Store
from decades.store.review import cases, incidents, ranking, row_commands
from decades.store.state import workspaces
from decades.triage import case_linking, commands, matches, review_list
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
        table, matched = workspace.tuples(db, snapshot), matches.weigh(db, settings, day)
        tuples = by_type(table, settings.schema)
        network, assessments = _by_the_model(db, settings, day, snapshot, table, tuples, shards)
        tuples, assessments = matches.added(matched, table["key"].to_pandas(), tuples, assessments, settings.schema)
        ranked = review_list.rank(db, settings, day, table, tuples, assessments, matched)
        listed, grouped, numbers = review_list.describe(
            db, settings, day, network, ranked, tuples, assessments, matched
        )
        new_commands = commands.of_listed(ranked.key[ranked["rank"] <= settings.review.budget], tuples, assessments)
        new_commands += [command for row in matched.values() for command in row.commands]
        del table, tuples, assessments
        ranking.save_scores(db, day, ranked.assign(member_of=numbers))
        cases.lock(db)
        ranking.lock_rows(db, day)
        before = incidents.stored(db, day)
        ranking.save_rows(db, day, snapshot, listed)
        row_commands.save(db, day, new_commands)
        incidents.save(db, day, case_linking.with_stored_ids(grouped, before))
        case_linking.link(db, day, before)
        incidents.follow_verdicts(db, day)
    message = "%s: %s ranked %d tuples. Listed for review: %d rows in %d incidents, %d of high severity."
    high = sum(one.severity == severity.HIGH for one in grouped)
    ranker = f"model {snapshot.model_id}" if snapshot.model_id else "with no model yet, the rules"
    log.info(message, day, ranker, len(ranked), len(listed), len(grouped), high)


def _by_the_model(
    db: Db, settings: Settings, day: date, snapshot: workspaces.Workspace, table: pa.Table, tuples: Tuples, shards: int
) -> tuple[Network | None, Assessments]:
    """Score the day, with the verdicts' feedback, and store its severity baseline. No match has a part in that."""
    if not snapshot.model_id:
        return None, {}
    detector = workspace.detector(db, snapshot, "cpu")
    folded = commands.without_cleared(db, settings, day, table, workspace.folded(db, snapshot))
    assessments = review_list.with_feedback(db, settings, day, _assess(db, snapshot, detector, folded, shards))
    baseline = severity.measure(peaks(tuples, assessments, settings.schema))
    incidents.save_severity_baseline(db, day, detector.name, *baseline, replace=True)
    return detector.network, assessments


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
