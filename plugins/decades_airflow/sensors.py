"""The DAGs' sensors. All defer to the triggerer, and have no timeout, since a review may last through a holiday."""

from datetime import UTC, date, datetime, timedelta
from typing import Any, ClassVar

from airflow.sdk import BaseOperator, Context

from decades.errors import Skipped
from decades.settings import Settings
from decades.store.db import Store
from decades.store.state import days, models
from decades.workflow.schedule import arrivals, backlog
from decades.workflow.step import step
from decades_airflow.runs import deployment, this_day
from decades_airflow.triggers import BacklogTrigger, DayTrigger, InboxTrigger, OutboxTrigger

WAITING = "#e6f1f2"


class _DaySensor(BaseOperator):
    ui_color = WAITING
    awaited: ClassVar[str]

    def execute(self, context: Context, event: str | None = None) -> Any:
        """Finish or defer. `event` comes from the trigger, and is the time at which the wait began."""
        with this_day() as (store, settings, day):
            run_type = context["dag_run"].run_type
            with store.transaction() as db:
                if run_type == "scheduled" and not models.newest(db, before=day):
                    raise Skipped(f"Nothing to do until a model has been trained on days before {day}.")
                days.start(db, day)
                if run_type == "backfill":
                    days.claim_for_backfill(db, [day])
            trigger = DayTrigger(
                awaited=self.awaited,
                day=day.isoformat(),
                since=event or datetime.now(UTC).isoformat(),
                strict=run_type == "backfill",
            )
            if reason := step(self.look)(store, settings, day, trigger):
                self.log.info("Waiting. %s", reason)
                self.defer(trigger=trigger, method_name="execute")
            return self.result(store, settings, day)

    def look(self, store: Store, settings: Settings, day: date, trigger: DayTrigger) -> str | None:
        return trigger.missing(store, settings)

    def result(self, store: Store, settings: Settings, day: date) -> Any:
        return None


class LogSensor(_DaySensor):
    """Waits for the day's sources. Returns a number for each task that should share the files that are left."""

    awaited = "logs"

    def look(self, store: Store, settings: Settings, day: date, trigger: DayTrigger) -> str | None:
        """Read the new files before waiting on, since only their events show whether a source has delivered the day."""
        if not trigger.missing(store, settings):
            return None
        with store.read_only() as db:
            due = arrivals.due(db, settings, [day])
        _read(store, settings, due)
        return trigger.missing(store, settings)

    def result(self, store: Store, settings: Settings, day: date) -> list[int]:
        with store.transaction() as db:
            return _ingest_tasks(settings, arrivals.unread(db, settings, [day]))


class ModelSensor(_DaySensor):
    """Waits for the retraining on the day before: in a backfill for ever, otherwise for a grace period."""

    awaited = "model"


class AnalystSensor(_DaySensor):
    """Waits until every row has a verdict or the day is signed off, and likewise for earlier days."""

    awaited = "analysts"


class InboxSensor(BaseOperator):
    """Waits for new files, and returns a number for each task that should share them.

    Meanwhile it reads on in the files that grow, so that a busy log does not make a run a minute.
    """

    ui_color = WAITING

    def execute(self, context: Context, event: str | None = None) -> list[int]:
        now = datetime.now(UTC)
        if not event:
            self.defer(trigger=InboxTrigger(since=now.isoformat()), method_name="execute")
        with deployment() as (store, settings):
            with store.read_only() as db:
                due = backlog.files(db, settings)
            new = [
                arrival for arrival in due if not arrival.is_followed and arrivals.has_settled(arrival.file, settings)
            ]
            # A run ends after a day at the latest, which keeps this task's log short.
            if not new and now - datetime.fromisoformat(event) < timedelta(1):
                _read(store, settings, due)
                self.defer(trigger=InboxTrigger(since=event), method_name="execute")
            return _ingest_tasks(settings, new)


class BacklogSensor(BaseOperator):
    """Waits for a day to rank or to learn, of which no other run is taking care."""

    ui_color = WAITING

    def execute(self, context: Context, event: str | None = None) -> None:
        if not event:
            self.defer(trigger=BacklogTrigger(since=datetime.now(UTC).isoformat()), method_name="execute")


class OutboxSensor(BaseOperator):
    """Waits for something to send."""

    ui_color = WAITING

    def execute(self, context: Context, event: str | None = None) -> None:
        if not event:
            self.defer(trigger=OutboxTrigger(since=datetime.now(UTC).isoformat()), method_name="execute")


def _ingest_tasks(settings: Settings, files: list[arrivals.Arrival]) -> list[int]:
    return list(range(max(1, min(len(files), settings.airflow.ingest_tasks))))


def _read(store: Store, settings: Settings, due: list[arrivals.Arrival]) -> None:
    if due:
        from decades.workflow import ingestion  # Too heavy for a file that Airflow parses.

        ingestion.ingest_arrivals(store, settings, due)
