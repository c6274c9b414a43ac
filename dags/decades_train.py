"""
### Train a model from scratch

Learns from a range of days, by default the eight before yesterday. Choose days that you believe to be
mostly clean, with a weekend among them. Rows already marked malicious or unsure are left out, and all
verdicts are kept.
"""

from datetime import date, timedelta

from airflow.sdk import Param, dag, get_current_context, task
from decades_airflow.runs import deployment, login_of

from decades.settings import Settings

USUAL_DAYS = 8


def chosen_range(settings: Settings) -> tuple[date, date]:
    context = get_current_context()
    first, last = (date.fromisoformat(text) if text else None for text in map(context["params"].get, ("from", "to")))
    last = last or settings.day_of(context["dag_run"].run_after) - timedelta(2)
    return first or last - timedelta(USUAL_DAYS - 1), last


@task
def ingest() -> None:
    from decades.workflow import ingestion

    with deployment() as (store, settings):
        ingestion.ingest_range(store, settings, *chosen_range(settings), login_of)


@task
def validate() -> None:
    from decades.workflow.training import first_model

    with deployment() as (store, settings):
        first_model.validate_range(store, settings, *chosen_range(settings))


@task(queue="gpu")
def train() -> None:
    from decades.workflow.training import first_model

    with deployment() as (store, settings):
        first_model.train(store, settings, *chosen_range(settings))


@dag(
    schedule=None,
    max_active_runs=1,
    is_paused_upon_creation=False,
    default_args={"retries": 2, "retry_delay": timedelta(seconds=30)},
    params={
        "from": Param(None, type=["null", "string"], format="date", description="Empty means 8 days in all."),
        "to": Param(None, type=["null", "string"], format="date", description="Empty means two days ago."),
    },
    doc_md=__doc__,
    tags=["decades"],
)
def decades_train() -> None:
    ingest() >> validate() >> train()


decades_train()
