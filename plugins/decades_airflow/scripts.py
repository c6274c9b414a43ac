"""Serves the script that Airflow's own pages load. Anyone may fetch it, since those pages do for every login."""

from pathlib import Path

from starlette.staticfiles import StaticFiles


def create() -> StaticFiles:
    return StaticFiles(directory=Path(__file__).with_name("static"))
