"""Tools to measure speed and memory: a clock, a fresh process, and a temporary deployment."""

import multiprocessing
import os
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from decades import settings as configuration
from decades.local.deployment import database
from decades.settings import Settings
from decades.store.db import Db, Store, partitions

LANL_USERS = 13_000


def day(number: int) -> date:
    return Settings().logs.lanl_day_one + timedelta(number - 1)


def seconds(function: Callable[..., object], *arguments: Any) -> float:
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def in_own_process(function: Callable[..., object], *arguments: Any) -> tuple[float, int]:
    """Run a function in a process of its own, and return its seconds and peak megabytes."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, function, *arguments).result()


def _measured(function: Callable[..., object], *arguments: Any) -> tuple[float, int]:
    # Not ru_maxrss, which starts at the parent's.
    taken, peak = seconds(function, *arguments), re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return taken, int(peak[0]) // 1024


def step(function: Callable[..., object], *arguments: Any) -> None:
    """Run a step of the workflow in the deployment that DECADES_HOME names."""
    settings = configuration.load()
    function(Store(settings), settings, *arguments)


@contextmanager
def deployment(toml: str = "") -> Iterator[tuple[Store, Settings]]:
    """Start a temporary home with these settings, and make it DECADES_HOME."""
    with tempfile.TemporaryDirectory() as home:
        os.environ["DECADES_HOME"] = home
        Path(home, "inbox").mkdir()
        Path(home, "decades.toml").write_text(f"logs.settle_seconds = 0\n{toml}")
        with database(settings := configuration.load()) as store:
            yield store, settings


def disk_of_details(db: Db, when: date) -> str:
    """Describe the disk that a day's distinct texts take with their indexes, and the command lines' share of it."""
    [(lines, starts, size, share)] = db.rows(
        f"""
        WITH sizes AS (
            SELECT kind, count(*), sum(pg_column_size(texts)) AS bytes FROM texts WHERE day = %(day)s GROUP BY 1
        ), uses AS (
            SELECT kind, sum(pg_column_size(d)) AS bytes FROM tuple_details d JOIN texts USING (day)
            WHERE day = %(day)s AND id = text_id GROUP BY 1)
        SELECT (SELECT coalesce(sum(count), 0)::bigint FROM sizes WHERE kind = 'command_line') AS lines,
            (SELECT coalesce(sum(count), 0)::bigint FROM command_lines WHERE day = %(day)s) AS starts,
            pg_total_relation_size('{partitions.name("texts", when)}')
                + pg_total_relation_size('{partitions.name("tuple_details", when)}') AS bytes,
            coalesce(sum(bytes) FILTER (WHERE kind = 'command_line'), 0)::float / sum(bytes) AS share
        FROM (SELECT kind, bytes FROM sizes UNION ALL TABLE uses) AS _
        """,
        day=when,
    )
    return (
        f"{when}: {lines:,} distinct command lines of {starts:,} starts. Names and details take "
        f"{size / 1e6:,.1f} MB, and the command lines are {share:.0%} of their rows' bytes."
    )
