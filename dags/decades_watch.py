"""Three DAGs that always have a run waiting, for the work that falls between the nightly runs."""

from datetime import UTC, datetime, timedelta
from typing import Any

from airflow.sdk import dag, get_current_context, task
from decades_airflow.assets import CAUGHT_UP, REVIEW
from decades_airflow.runs import deployment, login_of
from decades_airflow.sensors import BacklogSensor, InboxSensor, OutboxSensor

ALWAYS_WAITING: dict[str, Any] = {
    "schedule": "@continuous",
    "start_date": datetime(1990, 1, 1, tzinfo=UTC),
    "catchup": False,
    "max_active_runs": 1,
    "is_paused_upon_creation": False,
    "default_args": {"retries": 2, "retry_delay": timedelta(seconds=30)},
    "tags": ["decades"],
}


@task
def ingest(worker: int) -> None:
    from decades.workflow import ingestion
    from decades.workflow.schedule import backlog

    with deployment() as (store, settings):
        with store.read_only() as db:
            due = backlog.files(db, settings)
        ingestion.ingest_arrivals(store, settings, due)


@task
def pull() -> None:
    from decades.workflow import ingestion

    with deployment() as (store, settings):
        ingestion.pull_due(store, settings, login_of)


@task(queue="gpu", outlets=[CAUGHT_UP])
def score() -> None:
    from decades.workflow import whole_day

    with deployment() as (store, settings):
        for day in whole_day.rank_backlog(store, settings):
            get_current_context()["outlet_events"][CAUGHT_UP].add(REVIEW, {"day": str(day), "backfill": False})


@task(queue="gpu")
def retrain() -> None:
    from decades.workflow import retention, retraining

    with deployment() as (store, settings):
        retraining.learn_released(store, settings)
        retention.prune(store, settings)


@task
def send() -> None:
    from decades.workflow.notify import sending

    with deployment() as (store, settings):
        sending.send(store, settings, backs_off=True)


@dag(**ALWAYS_WAITING)
def decades_inbox() -> None:
    """
    ### Read log files as they arrive and grow

    Pause it to keep files from being read, as before `decades forget`. A night's run still reads what it needs.
    """
    ingest.expand(worker=InboxSensor(task_id="wait_for_files").output)


@dag(**ALWAYS_WAITING)
def decades_catch_up() -> None:
    """
    ### Fetch and rank missed nights and late events, and learn released days

    In order of days. It also takes up a day whose own run has failed, once the cause is gone.
    """
    BacklogSensor(task_id="wait_for_work") >> pull() >> score() >> retrain()


@dag(**ALWAYS_WAITING)
def decades_outbox() -> None:
    """
    ### Send verdicts, days that were caught up, and what needs a person

    It also tries again what a receiver did not take. With no `[outputs.NAME]` in the settings, it only waits.
    """
    OutboxSensor(task_id="wait_for_news") >> send()


decades_inbox()
decades_catch_up()
decades_outbox()
