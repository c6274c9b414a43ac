"""Six weeks of a firm from another simulator, and a day on which many of its hosts fall silent."""

import tomllib
from datetime import date, timedelta

import pytest
import time_machine

from decades.workflow.training import first_model
from tests.support.site import Site, cli


@pytest.fixture(scope="module")
def firm(real_data, tmp_path_factory, new_database):
    site = Site(tmp_path_factory.mktemp("firm"), new_database())
    configure_firm(site, real_data)
    (site.inbox / "history.csv.gz").write_bytes((real_data / "situations/history.csv.gz").read_bytes())
    site.ingest()
    first_model.train(site.store, site.settings, date(2025, 9, 8), date(2025, 10, 21))
    assert not site.sql("TABLE silences")
    return site.database


def configure_firm(site, real_data):
    site.configure(**tomllib.loads((real_data / "situations/decades.toml").read_text()))


@pytest.mark.parametrize("situation", ["ordinary", "silent"])
def test_a_simulated_firm_is_warned_of_its_outage_and_of_nothing_else(home, new_database, real_data, firm, situation):
    site = Site(home, new_database(firm), date(2025, 10, 22))
    configure_firm(site, real_data)
    cli("ingest", real_data / f"situations/{situation}.csv.gz")
    site.run(1)
    named = {name for (name,) in site.sql("SELECT name FROM reporting.silences")}
    # The owners of the other three of the first twenty desks are away.
    desks = {f"ws{n:02}" for n in range(20)} - {"ws08", "ws13", "ws14"}
    assert named == ({"dc2", *desks} if situation == "silent" else set())
    with time_machine.travel(site.settings.end_of(site.day(1)) + timedelta(hours=9)):
        assert cli("status", "--check").exit_code == (situation == "silent")
