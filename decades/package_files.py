"""Locates dags/, plugins/ and sql/: inside the package in a wheel, beside it in a checkout."""

from importlib.metadata import version
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent

DAGS = _ROOT / "dags"
PLUGINS = _ROOT / "plugins"
SQL = _ROOT / "sql"
VERSION = version("decades")
