"""Serves the review pages at /decades/, under Airflow's login and in its navigation, and names the timetable."""

from typing import Any, ClassVar
from urllib.parse import urlsplit

from airflow.configuration import conf
from airflow.plugins_manager import AirflowPlugin
from decades_airflow.timetable import Nightly

PREFIX = "/decades"


class LazyPages:
    """Every Airflow process loads the plugins, but only the API server should pay for the pages' imports."""

    app: Any = None

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        if self.app is None:
            from decades_airflow.pages import create

            self.app = create()
        await self.app(scope, receive, send)


class DecadesPlugin(AirflowPlugin):
    name = "decades"
    timetables: ClassVar[list[Any]] = [Nightly]  # type: ignore[misc]
    fastapi_apps: ClassVar[list[Any]] = [{"app": LazyPages(), "url_prefix": PREFIX, "name": "decades"}]  # type: ignore[misc]
    external_views: ClassVar[list[Any]] = [  # type: ignore[misc]
        {
            "name": "Review",
            "href": urlsplit(conf.get("api", "base_url", fallback="") or "").path.rstrip("/") + PREFIX + "/",
            "destination": "nav",
            "url_route": "decades",
            "nav_top_level": True,
        }
    ]
