"""Step 4: run the embeddings over the day's tuples. This is the step for GPU workers."""

from datetime import date

import pyarrow as pa
import safetensors.numpy

from decades.settings import Settings
from decades.store.db import Store
from decades.store.state import workspaces
from decades.workflow import workspace
from decades.workflow.step import step


@step
def score(store: Store, settings: Settings, day: date, shard: int = 0, shards: int = 1) -> None:
    """Compute one shard's surprises, and store them for `publish`."""
    with store.transaction() as db:
        snapshot = workspace.locked(db, settings, day)
        if not snapshot.model_id:
            return
        detector, folded = workspace.detector(db, snapshot, settings.device), workspace.folded(db, snapshot)
    pa.default_memory_pool().release_unused()  # Arrow would keep it from numpy, which does the rest.
    surprises = safetensors.numpy.save(detector.surprises(folded, shard, shards))
    with store.transaction() as db:
        workspaces.put_shard(db, snapshot.id, shard, shards, surprises)
