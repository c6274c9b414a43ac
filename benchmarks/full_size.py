"""Eight training days and five test days of LANL's size through Airflow, with B = 20,000.

python -m benchmarks.full_size
"""

import re
import time
from collections import defaultdict
from statistics import median

from benchmarks import measuring, worlds
from benchmarks.measuring import LANL_USERS, day
from decades.evaluation.simulators.enterprise.simulation import Simulation
from decades.local import deployment
from decades.local.airflow import Airflow
from decades.local.api import DAILY, INBOX, TRAIN
from decades.settings import Settings

TOML = """
logs.pattern = "inbox/{day}/*.txt"
review = { budget = 20000, release_after_hours = 0 }
airflow.poll_seconds = 1
"""


def write_logs(settings: Settings) -> None:
    simulation = Simulation(LANL_USERS, 13, "foothold", 0)
    for number in range(1, 14):
        simulation.write(folder := settings.home / "inbox" / str(day(number)), only=number)
        (folder / "redteam.txt").unlink()


def tasks(airflow: Airflow, dag: str, run_ids: list[str]) -> None:
    api, found = airflow.api(), defaultdict(list)
    for run_id in run_ids:
        for task in api.call("GET", f"dags/{dag}/dagRuns/{run_id}/taskInstances", order_by="start_date")[
            "task_instances"
        ]:
            logs = airflow.folder.glob(f"logs/dag_id={dag}/run_id={run_id}/task_id={task['task_id']}/**/*.log")
            peaks = re.findall(r"Peak memory: (\d+)", "".join(path.read_text() for path in logs))
            if not task["task_id"].startswith("wait"):
                found[task["task_id"]].append((task["duration"], max(map(int, peaks))))
    rows = {
        name: {"median": f"{median(times):.0f} s", "longest": f"{max(times):.0f} s", "peak": f"{max(peaks):,} MB"}
        for name, runs in found.items()
        for times, peaks in [zip(*runs, strict=True)]
    }
    worlds.print_table(dag, rows)


if __name__ == "__main__":
    with measuring.deployment(TOML) as (store, settings):
        write_logs(settings)
        try:
            airflow = deployment.up(settings)
            api, start = airflow.api(), time.monotonic()
            api.call("PATCH", f"dags/{INBOX}", {"is_paused": True})  # Each day's own task is to be timed.
            training = api.trigger(TRAIN, {"from": str(day(1)), "to": str(day(8))})
            while api.state(TRAIN, training) not in ("success", "failed"):
                time.sleep(2)
            api.backfill(settings, day(9), day(13), at_once=10)
            while (states := {run["state"] for run in api.daily_runs(settings, day(9), day(13)).values()}) != {
                "success"
            }:
                assert "failed" not in states
                time.sleep(2)
            print(f"In all: {(time.monotonic() - start) / 60:.1f} minutes.\n")
            tasks(airflow, TRAIN, [training])
            tasks(airflow, DAILY, [run["dag_run_id"] for run in api.daily_runs(settings, day(9), day(13)).values()])
            with store.transaction() as db:
                sizes = db.rows("""
                    SELECT regexp_replace(tablename, '_[0-9]+$', ''), sum(pg_total_relation_size(tablename::text)) / 1e6
                    FROM pg_tables WHERE schemaname = 'decades'
                        AND tablename !~ '^(events|tuples|scores)_2025(010|011[012])'
                    GROUP BY 1 HAVING sum(pg_total_relation_size(tablename::text)) > 1e6""")
            print("Megabytes, for the last day's partitions and for all of each other table:")
            print({name: round(size) for name, size in sizes})
        finally:
            deployment.down(settings)
