"""Serves the review pages to Airflow's users. Whoever may read the daily DAG may read; whoever may answer it, mark."""

from datetime import date

from airflow.api.common.trigger_dag import trigger_dag
from airflow.api_fastapi.auth.managers.models.resource_details import DagAccessEntity
from airflow.api_fastapi.core_api.security import GetUserDep, requires_access_dag
from airflow.models.dag import DagModel
from airflow.utils.types import DagRunTriggeredByType
from fastapi import FastAPI, HTTPException, Request

from decades.errors import DecadesError
from decades.local.api import DAILY, RELEARN
from decades.review import app
from decades.review.visit import Visitor
from decades.settings import Settings
from decades.store.db import Store
from decades_airflow.runs import connect


def create() -> FastAPI:
    kept: dict[str, Store] = {}

    def connect_again() -> tuple[Store, Settings]:
        """Read the settings afresh, and keep the connections for as long as they name the same database."""
        store, settings = connect()
        if not (same := kept.get(store.address)):
            kept.clear()
            same = kept[store.address] = Store(settings, keep_connections=True)
        return same, settings

    return app.create(connect_again, _identify, _start_relearning)


def _identify(request: Request, user: GetUserDep) -> Visitor:
    requires_access_dag("GET", None, DAILY)(request, user)
    request.state.airflow_user = user
    try:
        requires_access_dag("PUT", DagAccessEntity.HITL_DETAIL, DAILY)(request, user)
    except HTTPException:
        return Visitor(user.get_name(), may_write=False)
    return Visitor(user.get_name(), may_write=True)


def _start_relearning(request: Request, first: date | None) -> None:
    user = request.state.airflow_user
    requires_access_dag("POST", DagAccessEntity.RUN, RELEARN)(request, user)
    if not (dag := DagModel.get_current(RELEARN)) or dag.is_paused:
        raise DecadesError(f"The DAG {RELEARN} is paused or missing in Airflow, so nothing was started.")
    trigger_dag(
        RELEARN,
        triggered_by=DagRunTriggeredByType.UI,
        triggering_user_name=user.get_name(),
        conf={"from": str(first)} if first else {},
        replace_microseconds=False,
    )
