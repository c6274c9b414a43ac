"""Airflow's users as visitors: whoever may read the daily DAG may read, and whoever may answer it may mark."""

from airflow.api_fastapi.auth.managers.models.resource_details import DagAccessEntity
from airflow.api_fastapi.core_api.security import GetUserDep, requires_access_dag
from fastapi import FastAPI, HTTPException, Request

from decades.local.api import DAILY
from decades.review import app
from decades.review.visit import Visitor
from decades.settings import Settings
from decades.store.database import Store
from decades_airflow.runs import connect


def create() -> FastAPI:
    kept: dict[str, Store] = {}

    def connect_again() -> tuple[Store, Settings]:
        """The settings are read afresh, and may come to name another database."""
        store, settings = connect()
        if not (same := kept.get(store.address)):
            kept.clear()
            same = kept[store.address] = Store(settings, keep_connections=True)
        return same, settings

    return app.create(connect_again, _identify)


def _identify(request: Request, user: GetUserDep) -> Visitor:
    requires_access_dag("GET", None, DAILY)(request, user)
    try:
        requires_access_dag("PUT", DagAccessEntity.HITL_DETAIL, DAILY)(request, user)
    except HTTPException:
        return Visitor(user.get_name(), may_write=False)
    return Visitor(user.get_name(), may_write=True)
