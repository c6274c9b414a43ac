"""A site with a real Airflow beside it."""

from contextlib import contextmanager

from decades.local.api import CATCH_UP, DAILY
from tests.support.site import Site, until

PRELOAD = """
import gc, sys
if "scheduler" in sys.argv:
    import great_expectations, pandas, pyarrow, torch, torch._dynamo
    import decades.workflow.whole_day, decades.quality.suites
    gc.freeze()
"""


def preload_libraries(home):
    """Tasks are forked from the scheduler, and would each spend most of their time importing these."""
    (folder := home / "airflow/config").mkdir(parents=True)
    (folder / "airflow_local_settings.py").write_text(PRELOAD)


class ScheduledSite(Site):
    def __init__(self, airflow, url, day_one):
        super().__init__(airflow.folder.parent, url, day_one)
        self.airflow, self.api = airflow, airflow.api()

    def await_idle(self):
        """With no model, the schedule's own first run has nothing to do. It must not meet a test's model."""
        until(lambda: self.api.call("GET", f"dags/{DAILY}/dagRuns", state="success")["dag_runs"])

    def await_no_catching_up(self):
        """A run that an earlier test woke would rank this test's days as soon as they are read."""

        def is_waiting():
            runs = self.api.call("GET", f"dags/{CATCH_UP}/dagRuns", state="running")["dag_runs"]
            return runs and self.task(runs[0]["dag_run_id"], "wait_for_work", CATCH_UP)["state"] == "deferred"

        until(is_waiting)

    @contextmanager
    def paused(self, dag):
        self.api.call("PATCH", f"dags/{dag}", {"is_paused": True})
        try:
            yield
        finally:
            self.api.call("PATCH", f"dags/{dag}", {"is_paused": False})

    def backfill(self, first, last, at_once=10, **options):
        self.api.backfill(self.settings, self.day(first), self.day(last), at_once, **options)

    def run_id(self, number):
        runs = until(lambda: self.api.daily_runs(self.settings, self.day(number), self.day(number)))
        return runs[self.day(number)]["dag_run_id"]

    def tasks(self, run_id, dag=DAILY):
        return self.api.call("GET", f"dags/{dag}/dagRuns/{run_id}/taskInstances")["task_instances"]

    def task(self, run_id, name, dag=DAILY):
        return next((task for task in self.tasks(run_id, dag) if task["task_id"] == name), {"state": None})

    def await_task(self, run_id, name, state):
        def reached():
            found = self.task(run_id, name)["state"]
            assert found == state or found not in ("failed", "upstream_failed"), self.logs(run_id)
            return found == state

        until(reached)

    def ending(self, run_id, dag=DAILY):
        until(lambda: self.api.state(dag, run_id) in ("success", "failed"))
        return self.api.state(dag, run_id)

    def clear(self, run_id, name):
        request = {"dry_run": False, "only_failed": False, "include_downstream": True, "task_ids": [name]}
        self.api.call("POST", f"dags/{DAILY}/clearTaskInstances", request | {"dag_run_id": run_id})

    def review_events(self):
        """The `extra` of each event of the asset, for this site's days."""
        found = self.api.call("GET", "assets/events", name_pattern="decades_review", order_by="-timestamp")
        extras = [event["extra"] for event in reversed(found["asset_events"])]
        return [extra for extra in extras if str(self.day(1)) <= extra["day"] <= str(self.day(28))]

    def logs(self, run_id, task="*"):
        folder = self.airflow.folder / "logs" / f"dag_id={DAILY}" / f"run_id={run_id}"
        return "".join(path.read_text() for path in folder.glob(f"task_id={task}/**/*.log"))
