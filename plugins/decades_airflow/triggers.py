"""Triggers poll from Airflow's triggerer, so that a waiting task holds no worker. They only read.

Airflow stores a waiting trigger's class path and arguments, so these must stay as they are across upgrades.
"""

import asyncio
from collections.abc import AsyncIterator
from datetime import UTC, date, datetime, timedelta
from typing import Any

from airflow.sdk import conf
from airflow.triggers.base import BaseTrigger, TriggerEvent

from decades.errors import DecadesError, Unreachable
from decades.settings import Settings
from decades.store.db import Store
from decades.store.outputs import announcements
from decades.workflow.health import health_checks
from decades.workflow.schedule import arrivals, backlog, due_messages, fetches, waits
from decades_airflow.runs import connect


class _Polling(BaseTrigger):
    slowdown = 1  # The pause between polls, in multiples of airflow.poll_seconds.

    def __init__(self, *, since: str) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.since = since
        self._first_seen: dict[object, datetime] = {}
        self._pause = 5.0

    def reason_to_wait(self, store: Store, settings: Settings) -> str | None:
        raise NotImplementedError

    def serialize(self) -> tuple[str, dict[str, Any]]:
        return f"decades_airflow.triggers.{type(self).__name__}", {"since": self.since}

    def ages(self, things: list[object]) -> list[timedelta]:
        """Measure for how long each thing has been present at every poll."""
        now = datetime.now(UTC)
        self._first_seen = {thing: self._first_seen.get(thing, now) for thing in things}
        return [now - self._first_seen[thing] for thing in things]

    def _look(self) -> str | None:
        """Poll once. The store ends with the call, so that a waiting trigger holds no connection."""
        store, settings = connect()
        self._pause = self.slowdown * settings.airflow.poll_seconds
        return self.reason_to_wait(store, settings)

    async def run(self) -> AsyncIterator[TriggerEvent]:
        last_reason = None
        # A task that is woken before the scheduler has seen it defer is taken for lost, and costs a retry.
        # The worker may report that a heartbeat late (apache/airflow#72716).
        await asyncio.sleep(conf.getint("workers", "min_heartbeat_interval") + 3)
        while True:
            try:
                reason = await asyncio.to_thread(self._look)
            except Unreachable as error:
                reason = str(error)
            except DecadesError as error:
                if isinstance(self, DayTrigger):
                    break  # The sensor looks again, meets the same error, and ends as it should.
                reason = str(error)
            if reason is None:
                break
            if reason != last_reason:
                self.log.info("Waiting. %s", reason)
            last_reason = reason
            await asyncio.sleep(self._pause)
        yield TriggerEvent(self.since)


class DayTrigger(_Polling):
    def __init__(self, *, awaited: str, day: str, since: str, strict: bool) -> None:
        super().__init__(since=since)
        self.awaited, self.day, self.strict = awaited, day, strict

    def serialize(self) -> tuple[str, dict[str, Any]]:
        arguments = {"awaited": self.awaited, "day": self.day, "since": self.since, "strict": self.strict}
        return "decades_airflow.triggers.DayTrigger", arguments

    def missing(self, store: Store, settings: Settings) -> str | None:
        day, since = date.fromisoformat(self.day), datetime.fromisoformat(self.since)
        if self.awaited == "logs":
            return waits.for_logs(store, settings, day, since)
        if self.awaited == "model":
            return waits.for_model(store, settings, day, since, strict=self.strict)
        return waits.for_analysts(store, settings, day)

    def reason_to_wait(self, store: Store, settings: Settings) -> str | None:
        if (reason := self.missing(store, settings)) and self.awaited == "logs":
            # If decades_inbox is paused, the sensor reads the files itself.
            with store.read_only() as db:
                due = arrivals.due(db, settings, [date.fromisoformat(self.day)])
            ages = self.ages([arrival.file.label for arrival in due])
            if any(age.total_seconds() >= settings.airflow.patience_seconds for age in ages):
                return None
        return reason


class InboxTrigger(_Polling):
    slowdown = 3  # A listing costs more than a query, and money in an object store.

    def reason_to_wait(self, store: Store, settings: Settings) -> str | None:
        with store.read_only() as db:
            return None if backlog.files(db, settings) else "No file is new or has changed."


class BacklogTrigger(_Polling):
    def reason_to_wait(self, store: Store, settings: Settings) -> str | None:
        with store.read_only() as db:
            if fetches.due(db, settings, after=backlog.NIGHTS_OWN_TIME):
                return None
            due = [*backlog.to_rank(db, settings), *backlog.to_learn(db, settings)]
            more_is_coming = bool(due) and backlog.has_new_files(db, settings)
        for state, age in zip(due, self.ages([(state.day, state.next_step) for state in due]), strict=True):
            if age >= (waits.WRITER_PATIENCE if more_is_coming else backlog.patience(settings, state)):
                return None
        return "No day is left over."


class OutboxTrigger(_Polling):
    slowdown = 3  # Otherwise an analyst at work would cause a run with each verdict.

    def reason_to_wait(self, store: Store, settings: Settings) -> str | None:
        if not settings.outputs:
            return "The settings name no output."
        with store.read_only() as db:
            if announcements.changed(db, settings.outputs) or due_messages.due(db, settings):
                return None
            unsent = health_checks.unsent_alerts(db, settings)
        keys = {key for alerts in unsent.values() for key in health_checks.keys_of(alerts)}
        # An alert may pass with a task's retry, or be about to appear in the day's digest.
        if any(age.total_seconds() >= settings.airflow.patience_seconds for age in self.ages([*keys])):
            return None
        return "Nothing is to be sent."
