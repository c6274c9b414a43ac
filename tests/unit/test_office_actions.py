import csv
import json
import re
from random import Random

import pytest

from decades.evaluation.simulators.office.actions import catalog
from decades.evaluation.simulators.office.journal import Start
from decades.evaluation.simulators.office.simulation import (
    ACTIONS,
    CAMPAIGN,
    DEMO,
    HARMLESS_ACTIONS,
    NAMES,
    TRUTH,
    Office,
)
from tests.support.site import cli


@pytest.mark.parametrize(
    ("scenario", "day", "attacks"),
    [
        (ACTIONS, 9, {"encoded powershell", "certutil download", "mail forward"}),
        (ACTIONS, 10, {"lsass dump", "new domain admin"}),
        (ACTIONS, 13, {"dll task", "piped script", "dcsync"}),
        (DEMO, 13, {"stolen accounts", "added to group"}),
    ],
)
def test_the_logs_are_read_whole_and_have_each_labelled_event(tmp_path, scenario, day, attacks):
    Office(30, 13, scenario, 0).write(folder := tmp_path / "office", only=day)
    result = cli("parse", *folder.glob("2025-*"))
    assert "Rejected: 0." in result.stderr
    read = {tuple(event.get(name, "") for name in NAMES) for event in map(json.loads, result.stdout.splitlines())}
    labels = list(csv.DictReader((folder / TRUTH).read_text().splitlines()))
    assert {label["attack"] for label in labels} == attacks
    assert {tuple(label[name] for name in NAMES) for label in labels} <= read


def test_the_attacks_change_no_harmless_event_and_use_only_everyday_programs():
    attacked, calm = (Office(100, 13, scenario, 0) for scenario in (ACTIONS, HARMLESS_ACTIONS))
    everyday = {event.program for day in (1, 2, 3, 6, 7, 8) for event in calm.events(day) if isinstance(event, Start)}
    for day in (9, 10, 13):
        events = attacked.events(day)
        assert [event for event in events if not event.attack] == calm.events(day)
        assert {event.program for event in events if event.attack and isinstance(event, Start)} <= everyday


def test_the_demo_has_the_whole_campaign():
    demo, campaign = (Office(30, 13, scenario, 0).events(13) for scenario in (DEMO, CAMPAIGN))
    assert {event[:5] for event in campaign} <= {event[:5] for event in demo}


def test_every_placeholder_has_a_value():
    known = dict.fromkeys(("user", "host", "colleague", "desk", "server", "version", "build", "product"), "x")
    for entries in catalog.sections().values():
        for entry in entries:
            assert not re.search(r"<[\w' ]+>", catalog.fill(entry, Random(0), known))
