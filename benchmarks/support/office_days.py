"""Prepares a temporary deployment with the simulated office's logs and a first model."""

from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from benchmarks.support import measuring
from benchmarks.support.measuring import day
from decades.evaluation.simulators.office.simulation import LABELS, TRUTH, Office
from decades.settings import Settings
from decades.store.db import Store
from decades.workflow import ingestion
from decades.workflow.training import first_model

USERS = 300
NAMED = """event_type AS type, account AS user, source, destination, host, process,
    fields ->> 'target' AS target, fields ->> 'object' AS object"""
"""Selects the simulator's NAMES from the table `review`."""


@contextmanager
def trained(office: Office) -> Iterator[tuple[Store, Settings, pd.DataFrame]]:
    """Train on the first eight days. Yield the deployment, and the attacks' tuples with their `day` and `attack`."""
    with measuring.deployment() as (store, settings):
        office.write(inbox := settings.home / "inbox")
        truth = pd.read_csv(inbox / TRUTH, dtype="str").fillna("")
        for name in (TRUTH, LABELS):
            (inbox / name).unlink()
        ingestion.ingest_range(store, settings, day(1), day(8))
        first_model.train(store, settings, day(1), day(8))
        attacks = truth.assign(day=pd.to_datetime(truth.time).dt.date).drop(columns="time").drop_duplicates()
        yield store, settings, attacks
