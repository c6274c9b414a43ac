"""
### Learn again after a late verdict

When a row is marked malicious or unsure after its day was learned, this retrains from that day on. Every
verdict is kept. `decades status` and the review pages say when it is needed.
"""

from datetime import date, timedelta

from airflow.sdk import Param, dag, get_current_context, task
from decades_airflow.runs import deployment


@task(queue="gpu")
def relearn() -> None:
    from decades.workflow.maintenance import relearning

    first = get_current_context()["params"].get("from")
    with deployment() as (store, settings):
        relearning.relearn(store, settings, date.fromisoformat(first) if first else None)


@dag(
    schedule=None,
    max_active_runs=1,
    is_paused_upon_creation=False,
    default_args={"retries": 2, "retry_delay": timedelta(seconds=30)},
    params={
        "from": Param(None, type=["null", "string"], format="date", description="Empty means the first day with one.")
    },
    doc_md=__doc__,
    tags=["decades"],
)
def decades_relearn() -> None:
    relearn()


decades_relearn()
