from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace
from unittest import mock

import pytest
import time_machine

from decades.quality import suites
from decades.workflow.notify import sending
from tests.support.site import Site


@pytest.fixture(autouse=True)
def own_databases_dropped(admin):
    """Hundreds of them would fill gigabytes. Those of wider fixtures are made before this, and stay."""

    def names():
        admin.execute("SELECT datname FROM pg_database")
        return {name for (name,) in admin}

    before = names()
    yield
    for name in names() - before:
        admin.execute(f'DROP DATABASE "{name}" WITH (FORCE)')


@pytest.fixture(scope="session", autouse=True)
def validated_once():
    """Many tests begin with the same days. Great Expectations checks each distinct day once, not once a test."""
    validate, validated = suites.validate, {}

    def remembered(facts, settings):
        limits = settings.quality, settings.timezone, settings.schema
        key = facts.tuples.to_csv(), repr(replace(facts, tuples=None)), repr(limits)
        if key not in validated:
            validated[key] = validate(facts, settings)
        return list(validated[key])

    with mock.patch.object(suites, "validate", remembered):
        yield


@pytest.fixture
def empty(home, new_database, migrated):
    return Site(home, new_database(migrated))


@pytest.fixture(scope="session")
def trained_template(tmp_path_factory, new_database, migrated):
    return Site(tmp_path_factory.mktemp("template"), new_database(migrated)).train().database


@pytest.fixture
def site(home, new_database, trained_template):
    """Trained on days 1 to 3."""
    return Site(home, new_database(trained_template))


@pytest.fixture
def twin(tmp_path, new_database, trained_template):
    """Like `site`, but no command sees it."""
    return Site(tmp_path / "twin", new_database(trained_template))


@pytest.fixture
def clock(site, monkeypatch):
    """It is the morning after day 4. A sender's pauses move the clock, and are listed in `slept`."""
    with time_machine.travel(site.settings.end_of(site.day(4)) + timedelta(hours=6)) as traveller:

        def sleep(seconds):
            moved.slept.append(round(seconds))
            traveller.shift(seconds)

        moved = SimpleNamespace(slept=[], advance=lambda **length: traveller.shift(timedelta(**length)))
        monkeypatch.setattr(sending, "time", SimpleNamespace(sleep=sleep))
        yield moved
