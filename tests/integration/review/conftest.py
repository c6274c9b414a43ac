from dataclasses import is_dataclass

import jinja2
import pytest

from decades.review.templating import TEMPLATES


class StrictOnTypes(jinja2.Undefined):
    """Fails on an attribute that a typed object lacks. Jinja would print nothing, and mypy cannot see it."""

    def __init__(self, hint=None, obj=None, name=None, **more):
        is_typed = is_dataclass(obj) or hasattr(type(obj), "_fields")
        assert not is_typed, f"A template reads {name}, which {type(obj).__name__} lacks."
        super().__init__(hint, obj, name, **more)


@pytest.fixture(autouse=True)
def templates_checked_against_types(monkeypatch):
    monkeypatch.setattr(TEMPLATES, "undefined", StrictOnTypes)
