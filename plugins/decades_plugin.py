"""Serves the review pages at /decades/, under Airflow's login and in its navigation, and names the timetable."""

import pkgutil
from typing import Any, ClassVar
from urllib.parse import urlsplit

from airflow.configuration import conf
from airflow.plugins_manager import AirflowPlugin
from decades_airflow.timetable import Nightly

ROOT = urlsplit(conf.get("api", "base_url", fallback="") or "").path.rstrip("/")
PAGES, SCRIPTS = "/decades", "/decades-scripts"


class LazyApp:
    """Every Airflow process loads the plugins, but only the API server should pay for an application's imports."""

    def __init__(self, factory: str) -> None:
        self._factory = factory
        self._app: Any = None

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        self._app = self._app or pkgutil.resolve_name(self._factory)()
        await self._app(scope, receive, send)


class DecadesPlugin(AirflowPlugin):
    name = "decades"
    timetables: ClassVar[list[Any]] = [Nightly]  # type: ignore[misc]
    fastapi_apps: ClassVar[list[Any]] = [  # type: ignore[misc]
        {"app": LazyApp("decades_airflow.pages:create"), "url_prefix": PAGES, "name": "decades"},
        {"app": LazyApp("decades_airflow.scripts:create"), "url_prefix": SCRIPTS, "name": "decades' scripts"},
    ]
    react_apps: ClassVar[list[Any]] = [  # type: ignore[misc]
        {
            "name": "decades backfill",
            "bundle_url": f"{ROOT}{SCRIPTS}/backfill.js",
            "destination": "base",
            "url_route": "decades-backfill",
        }
    ]
    external_views: ClassVar[list[Any]] = [  # type: ignore[misc]
        {
            "name": "Review",
            "href": f"{ROOT}{PAGES}/",
            "destination": "nav",
            "url_route": "decades",
            "nav_top_level": True,
        }
    ]
