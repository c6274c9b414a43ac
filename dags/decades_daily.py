"""
### A day of logs, from the inbox to the review table and back into the model

Runs each night for the day before. To run one day, trigger it and give the **day**. To run several, use
**Backfill**: each day then waits for the model of the day before, and so for its review. A backfill sends nothing
to the outputs unless **send_in_backfill** is set.

A waiting task's log says what it waits for, and so does `decades status`. Missed nights and late events are
left to `decades_catch_up`.
"""

from datetime import UTC, datetime, timedelta

from airflow.sdk import Param, dag, get_current_context, task
from decades_airflow.assets import REVIEW
from decades_airflow.runs import is_a_backfill, is_silent, login_of, this_day
from decades_airflow.sensors import AnalystSensor, LogSensor, ModelSensor
from decades_airflow.timetable import Nightly

from decades import settings

# Each task imports its own step, so that parsing this file loads neither torch nor Great Expectations.


@task
def ingest(worker: int) -> None:
    from decades.workflow import ingestion

    with this_day() as arguments:
        ingestion.ingest(*arguments)
        if worker == 0:
            ingestion.pull(*arguments, login_of)


@task
def validate() -> None:
    from decades.workflow import validation

    with this_day() as arguments:
        validation.stop_if_gap(*arguments)
        validation.validate(*arguments)


@task
def initialise_new_entities() -> list[tuple[int, int]]:
    from decades.workflow import initialisation

    with this_day() as (store, settings, day):
        initialisation.initialise(store, settings, day)
    return [(shard, settings.airflow.shards) for shard in range(settings.airflow.shards)]


@task(queue="gpu")
def score(shard: tuple[int, int]) -> None:
    from decades.workflow import scoring

    with this_day() as arguments:
        scoring.score(*arguments, *shard)


@task(outlets=[REVIEW])
def publish(shards: list[tuple[int, int]]) -> None:
    from decades.workflow import publishing
    from decades.workflow.notify import sending

    with this_day() as (store, settings, day):
        if is_silent():
            sending.mute(store, settings, day)
        else:
            sending.announce(store, settings, day)
        publishing.publish(store, settings, day, len(shards))
    get_current_context()["outlet_events"][REVIEW].extra = {"day": str(day), "backfill": is_a_backfill()}


# Also runs after a failure, to say that the day has stopped. Nothing waits for it.
@task(trigger_rule="all_done")
def send() -> None:
    if not is_silent():
        from decades.workflow.notify import sending

        with this_day() as (store, settings, day):
            sending.announce(store, settings, day)
            sending.send(store, settings)


@task(queue="gpu")
def retrain() -> None:
    from decades.workflow import retention, retraining

    with this_day() as (store, settings, day):
        retraining.retrain(store, settings, day)
        retention.prune(store, settings)


@dag(
    schedule=Nightly.in_zone(settings.load().timezone),
    start_date=datetime(1990, 1, 1, tzinfo=UTC),
    catchup=False,
    # Days that wait for their review must not keep later days from being scored.
    max_active_runs=400,
    is_paused_upon_creation=False,
    default_args={"retries": 3, "retry_delay": timedelta(seconds=30), "retry_exponential_backoff": 2},
    params={
        "day": Param(None, type=["null", "string"], format="date", description="Empty means yesterday."),
        "send_in_backfill": Param(False, type="boolean", description="Any other run always sends."),
    },
    doc_md=__doc__,
    tags=["decades"],
)
def decades_daily() -> None:
    logs = LogSensor(task_id="wait_for_logs")
    shards = initialise_new_entities()
    ingest.expand(worker=logs.output) >> validate() >> ModelSensor(task_id="wait_for_model") >> shards
    published = publish(shards)  # type: ignore[arg-type]
    score.expand(shard=shards) >> published >> AnalystSensor(task_id="wait_for_analysts") >> retrain()
    published >> send()


decades_daily()
