"""Winlogbeat's JSON in one file, on one core and on all: beside its bare parser, and as a day of LANL's size.

python -m benchmarks.windows_json [reader] [day]     the day takes 25 GB of disk
python -m benchmarks.windows_json rules FOLDER       what rules cost; FOLDER has sigma/ and commands/
"""

import gzip
import itertools
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import orjson

from benchmarks import formats
from benchmarks.support import datasets, measuring, windows_events
from decades.evaluation.simulators.enterprise.simulation import Simulation
from decades.settings import Settings
from decades.sources.batch import Keep
from decades.workflow import ingestion
from tests.support.writers import logs

OTHERS = (4634, 4672, 4627, 4634, 5156, 4689, 4703, 4634, 5140)
"""Logoffs, privileges, groups, connections and the like. Each is given the size of the event before it."""
READER_RECORDS = 500_000


def write(path: Path, others: tuple[int, ...], events: int | None = None, users: int = measuring.LANL_USERS) -> None:
    with tempfile.TemporaryDirectory() as folder, path.open("wb") as file:
        Simulation(users, 1, "none", 0).write(Path(folder), noise=0)
        for event in itertools.islice(windows_events.as_windows(Path(folder)), events):
            line = orjson.dumps(logs.ecs(event), option=orjson.OPT_APPEND_NEWLINE)
            before, after = line.split(b'"event_id":%d' % event["id"])
            file.write(b"".join([line, *(b'%b"event_id":%d%b' % (before, other, after) for other in others)]))


@contextmanager
def on_one_core() -> Iterator[None]:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    yield
    os.sched_setaffinity(0, cores)


def bare(path: Path) -> float:
    return measuring.seconds(formats.by_line(orjson.loads), path)


def gain_of_the_machine(path: Path, alone: float) -> float:
    """Of two bare parsers at once. It is under 2 where the cores are not wholly this machine's own."""
    with ProcessPoolExecutor(2) as pool:
        return 2 * alone / max(pool.map(bare, [path, path]))


def timed(path: Path) -> dict[str, str]:
    def ours() -> float:
        return min(measuring.seconds(formats.ours, path, Keep.ORIGINAL) for _ in range(2))

    parsing, together = min(bare(path), bare(path)), ours()
    with on_one_core():
        alone = ours()
    return {
        "records": f"{sum(1 for _ in path.open('rb')):,}",
        "bare": f"{parsing:.1f} s",
        "one core": f"{alone:.1f} s, {alone / parsing:.1f}×",
        "all cores": f"{together:.1f} s, {together / parsing:.1f}×",
        "gain": f"{alone / together:.2f}",
        "the bare parser's gain": f"{gain_of_the_machine(path, parsing):.2f}",
    }


def reader() -> None:
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, others, events in (("nine of ten", OTHERS, READER_RECORDS // 2), ("none", (), READER_RECORDS)):
            write(path := Path(folder, "winlogbeat.json"), others, events)
            rows[name] = timed(path)
    datasets.print_table("Skipped", rows)


def cpu_for_a_record(path: Path, public: Path) -> dict[str, str]:
    """Give the least of three turns. The rules are loaded in the first."""
    sections = {"no rules": {"starter": False}, "starter rules": {}, "and the public ones": {"rules": [public]}}
    least = dict.fromkeys(sections, float("inf"))
    with on_one_core():
        for name, sigma in [*sections.items()] * 3:
            start = time.process_time()
            formats.ours(path, Keep.ORIGINAL, Settings.model_validate({"sigma": sigma}))
            least[name] = min(least[name], time.process_time() - start)
    records = path.read_bytes().count(b"\n")
    return {"records": f"{records:,}"} | {name: f"{taken / records * 1e6:.0f} µs" for name, taken in least.items()}


def rules(data: Path) -> None:
    rows, public = {}, data.absolute() / "sigma" / "rules.zip"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.json")
        for name, others, users in (("Logons and starts", (), 100), ("Nine others for each", OTHERS, 20)):
            write(path, others, users=users)
            rows[name] = cpu_for_a_record(path, public)
        path.write_bytes(gzip.decompress((data / "commands" / "ordinary.jsonl.gz").read_bytes()))
        rows["Real Sysmon starts"] = cpu_for_a_record(path, public)
    datasets.print_table("CPU for a record", rows)


def day() -> None:
    with measuring.deployment() as (store, settings):
        write(path := settings.home / "inbox" / "winlogbeat.json", OTHERS)
        taken, peak = measuring.in_own_process(measuring.step, ingestion.ingest, measuring.day(1))
        with store.transaction() as db:
            [(events, skipped)] = db.rows("SELECT events, skipped FROM files")
        print(f"{path.stat().st_size / 1e9:.1f} GB: {events:,} events; skipped: {skipped}; {taken:.0f} s, {peak:,} MB")


if __name__ == "__main__":
    if sys.argv[1:2] == ["rules"]:
        rules(Path(sys.argv[2]))
    for study in (reader, day):
        if study.__name__ in sys.argv or len(sys.argv) == 1:
            study()
