"""The few calls that decades makes to Airflow's REST API."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

import httpx

from decades.errors import DecadesError, Unreachable
from decades.local import machine
from decades.settings import Settings

DAILY = "decades_daily"
TRAIN = "decades_train"
RELEARN = "decades_relearn"
INBOX = "decades_inbox"
CATCH_UP = "decades_catch_up"
OUTBOX = "decades_outbox"


class Api:
    def __init__(self, address: str, user: str, password: str) -> None:
        self._client = httpx.Client(base_url=address, timeout=60, trust_env=False)
        self._login = {"username": user, "password": password}

    def call(self, method: str, path: str, body: object = None, **query: Any) -> Any:
        """Send a request and return its JSON, logging in first if Airflow asks for that."""
        try:
            response = self._client.request(method, f"/api/v2/{path}", json=body, params=query)
            if response.status_code in (401, 403):
                token = self._client.post("/auth/token", json=self._login).json().get("access_token")
                self._client.headers["Authorization"] = f"Bearer {token}"
                response = self._client.request(method, f"/api/v2/{path}", json=body, params=query)
        except httpx.HTTPError as error:
            raise Unreachable(f"Cannot reach Airflow at {self._client.base_url}: {error}.") from None
        if response.is_error:
            raise DecadesError(f"Airflow answered {response.status_code}: {response.text:.500}")
        return response.json() if response.content else None

    def is_ready(self) -> bool:
        try:
            health = self.call("GET", "monitor/health")
            dags = {dag["dag_id"] for dag in self.call("GET", "dags")["dags"]}
        except DecadesError:
            return False
        return {DAILY, TRAIN, RELEARN, INBOX, CATCH_UP, OUTBOX} <= dags and all(
            health[part]["status"] == "healthy" for part in ("scheduler", "triggerer")
        )

    def health_problem(self, *, has_outputs: bool) -> str | None:
        """Name a service that does not answer, or the needed DAGs that are paused."""
        health = self.call("GET", "monitor/health")
        for part in ("metadatabase", "scheduler", "triggerer", "dag_processor"):
            if health[part]["status"] == "unhealthy":
                return f"Airflow's {part.replace('_', ' ')} does not answer."
        paused = [dag["dag_id"] for dag in self.call("GET", "dags", paused=True)["dags"]]
        needed = (DAILY, INBOX, CATCH_UP, OUTBOX) if has_outputs else (DAILY, INBOX, CATCH_UP)
        blocked = ", ".join(dag for dag in needed if dag in paused)
        return f"Paused in Airflow: {blocked}." if blocked else None

    def trigger(self, dag: str, parameters: Mapping[str, str]) -> str:
        run = self.call("POST", f"dags/{dag}/dagRuns", {"logical_date": None, "conf": parameters})
        return str(run["dag_run_id"])

    def state(self, dag: str, run_id: str) -> str:
        return str(self.call("GET", f"dags/{dag}/dagRuns/{run_id}")["state"])

    def backfill(
        self, settings: Settings, first: date, last: date, at_once: int, *, backwards: bool = False, send: bool = False
    ) -> None:
        """Queue a daily run for each day, also for days that have run before."""
        self._refuse_second_backfill(settings)
        self.call("PATCH", f"dags/{DAILY}", {"is_paused": False})
        request = {
            "dag_id": DAILY,
            "from_date": settings.start_of(first).isoformat(),
            "to_date": settings.start_of(last).isoformat(),
            "max_active_runs": at_once,
            "run_backwards": backwards,
            "reprocess_behavior": "completed",
            "dag_run_conf": {"send_in_backfill": send},
        }
        self.call("POST", "backfills", request)

    def _refuse_second_backfill(self, settings: Settings) -> None:
        """Raise if a backfill is active. Airflow allows one, and takes up to 30 s to see that it has ended."""

        def active() -> Any:
            latest = self.call("GET", "backfills", dag_id=DAILY, order_by="-id", limit=1)["backfills"]
            return next((backfill for backfill in latest if not backfill["completed_at"]), None)

        if not (other := active()):
            return
        first, last = (settings.day_of(datetime.fromisoformat(other[end])) for end in ("from_date", "to_date"))
        states = {run["state"] for run in self.daily_runs(settings, first, last).values()}
        if states & {"queued", "running"} or not machine.wait_until(lambda: not active(), 60, pause=1):
            raise DecadesError(
                f"The backfill of {first} to {last} is still active, and Airflow allows one at a time. `decades "
                f"status` says what it waits for. To end it, cancel it at {self._client.base_url}/dags/{DAILY}."
            )

    def daily_runs(self, settings: Settings, first: date, last: date) -> dict[date, dict[str, Any]]:
        start, end = (settings.start_of(day).isoformat() for day in (first, last))
        span = {"logical_date_gte": start, "logical_date_lte": end}
        runs: list[dict[str, Any]] = []
        while page := self.call("GET", f"dags/{DAILY}/dagRuns", offset=len(runs), **span)["dag_runs"]:
            runs += page
        return {settings.day_of(datetime.fromisoformat(run["logical_date"])): run for run in runs}
