"""Which host held an address, from the records to the column that the detector reads."""

import pandas as pd
import pytest

from decades import settings
from decades.entities import leases
from decades.evaluation.dataset import Dataset
from decades.events import HOLDER
from tests.support.writers import forms, logs


def at(time):
    return f"2025-06-{time}:00Z"


def machine(host, address, time):
    return logs.logon(f"{host}$", "-", "dc", at(time), AuthenticationPackageName="Kerberos", IpAddress=address)


def ticket(user, address, time):
    return logs.logon(user, "-", "srv", at(time), AuthenticationPackageName="Kerberos", IpAddress=address)


def claim(user, host, address, time, **more):
    return logs.logon(user, host, "srv", at(time), IpAddress=address, **more)


@pytest.fixture
def holders(home):
    """By account, on the 20th."""

    def read(*events, container="ecs"):
        (home / "inbox" / "log").write_text(logs.CONTAINERS[container]([claim("x", "x", "-", "19T01:00"), *events]))
        with Dataset.read(home / "inbox", settings.load(), 1, 1) as data:
            [day] = data.test
        rows = pd.concat(day.values()).reindex(columns=["user", HOLDER]).dropna()
        return {user.partition("@")[0]: holder for user, holder in rows.to_numpy()}

    return read


@pytest.mark.parametrize("container", ["ecs", "xml", "sentinel"])
def test_an_address_belongs_to_its_holder_of_the_time(holders, container):
    events = [machine("WS1", "10.0.0.7", "20T08:00"), machine("WS2", "10.0.0.7", "20T14:00")]
    events += [ticket("ann", "10.0.0.7", "20T09:00"), ticket("bob", "10.0.0.7", "20T13:55")]
    assert holders(*events, ticket("cy", "10.0.0.8", "20T09:00"), container=container) == {"ann": "ws1", "bob": "ws2"}


def test_yesterdays_lease_and_a_logon_with_both_are_evidence_but_a_failure_is_not(holders):
    evidence = [machine("WS1", "10.0.0.1", "19T17:00"), claim("x", "WS2", "10.0.0.2", "20T08:00")]
    evidence.append(claim("x", "WS3", "10.0.0.3", "20T08:00", id=4625))
    asking = [ticket(f"u{n}", f"10.0.0.{n}", "20T09:00") for n in (1, 2, 3)]
    assert holders(*evidence, *asking) == {"u1": "ws1", "u2": "ws2"}


def test_a_gateway_is_no_hosts_address(holders):
    behind = [machine(f"WS{n}", "10.0.0.1", f"20T{hour}:00") for n in range(leases.GATEWAY) for hour in (10, 16)]
    assert holders(*behind, ticket("ann", "10.0.0.1", "20T12:00")) == {}
    many = [machine(f"WS{n}", "10.0.0.1", f"20T10:{n:02}") for n in range(leases.GATEWAY_IN_A_DAY)]
    assert holders(machine("WS0", "10.0.0.1", "19T10:00"), *many, ticket("ann", "10.0.0.1", "20T12:00")) == {}


def test_a_long_name_is_whole_and_a_managed_service_account_is_no_host(holders):
    events = [machine("ACCOUNTING-DESK", "10.0.0.1", "20T08:00"), machine("SVC-SQL", "10.0.0.1", "20T08:30")]
    events += [forms.start(computer="accounting-desk-12", time=at("20T08:00")), ticket("bob", "10.0.0.1", "20T09:00")]
    assert holders(*events) == {"bob": "accounting-desk-12"}


def test_a_claimed_name_can_contradict_its_address(holders):
    proofs = [machine("WS1", "10.0.0.1", "20T08:00"), machine("WS2", "10.0.0.2", "20T08:00")]
    honest = [claim("ann", "WS1", "10.0.0.1", "20T09:00"), claim("bob", "WS2", "10.0.0.2", "20T09:00")]
    false = [claim("eve", "WS1", "10.0.0.2", "20T10:00"), claim("mal", "WS1", "10.0.0.9", "20T10:00")]
    afterwards = [ticket("cy", "10.0.0.2", "20T10:05"), ticket("di", "10.0.0.9", "20T10:05")]
    assert holders(*proofs, *honest, *false, *afterwards) == {"eve": "ws2", "mal": "10.0.0.9", "cy": "ws2"}


def test_the_inventory_goes_first(holders, home):
    (home / "decades.toml").write_text('names.addresses = { "10.0.0.1" = "ws9" }')
    events = [machine("WS1", "10.0.0.1", "20T08:00"), ticket("ann", "10.0.0.1", "20T09:00")]
    assert holders(*events, claim("eve", "WS2", "10.0.0.1", "20T10:00")) == {"eve": "ws9"}


def test_systems_programs_are_kept_and_its_logons_are_counted(saved, home):
    start = forms.start("WS1$", time=at("20T08:00"))
    log = saved(logs.CONTAINERS["ecs"]([start, machine("WS1", "10.0.0.1", "20T08:00")]))
    assert [event["type"] for event in logs.parsed(log, says="machine or built-in account")] == ["process"]
    (home / "decades.toml").write_text("names.keep_system_programs = false")
    assert logs.parsed(log) == []
