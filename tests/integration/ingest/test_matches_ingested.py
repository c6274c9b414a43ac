"""Matches are stored once, without secrets and within bounds, and go when their file goes. The lines are only text."""

from pathlib import Path

import pytest

from decades.store.maintenance import retention
from decades.workflow.ingest.kept_records import RECORDS_A_RULE
from tests.support.site import cli
from tests.support.writers import forms, logs

RULES = Path(__file__).parents[2] / "support" / "rules" / "readers.yml"
SECRET = "hunter2hunter2"


@pytest.fixture
def ruled(empty):
    empty.configure(sigma={"rules": [str(RULES)], "starter": False})
    return empty


def registry(second, name, value="C:\\x.bat"):
    data = {"EventType": "SetValue", "Image": "C:\\reg.exe", "User": "CORP\\ann", "Details": value}
    heading = logs.logon(id=13, computer="ws1", time=f"2025-06-20T10:00:{second:02}Z")
    data["TargetObject"] = f"HKLM\\CurrentVersion\\Run\\{name}"
    return heading | {"provider": "Microsoft-Windows-Sysmon", "data": data}


def ingest(site, name, events):
    (site.home / name).write_text("\n".join(map(logs.xml, events)))
    assert cli("ingest", site.home / name).exit_code == 0


def matches(site):
    return site.sql("SELECT title, entities, way, count, first_at, last_at FROM matches ORDER BY 1, 2, 3")


def kept(site):
    return site.sql("SELECT at, details::text, original FROM records ORDER BY 1, 2")


def test_overlapping_files_change_nothing_and_forgetting_them_leaves_no_match(ruled):
    events = [registry(0, "a"), registry(0, "b"), registry(1, "a"), forms.start(command=f"net user bob {SECRET}")]
    events.append(registry(2, "DefaultPassword", SECRET))
    ingest(ruled, "whole.xml", events)
    first = matches(ruled), kept(ruled)
    assert [(row.title, row.count) for row in first[0]] == [
        ("run-key", 2),
        ("run-key", 1),
        ("secret", 1),
        ("stored", 1),
    ]
    assert SECRET not in str(ruled.sql("SELECT bundles::text FROM bundles UNION ALL SELECT text FROM texts"))

    ingest(ruled, "whole.xml", events)
    ingest(ruled, "start.xml", events[:3])
    ingest(ruled, "end.xml", events[1:])
    assert (matches(ruled), kept(ruled)) == first
    cli("forget", ruled.home / "whole.xml", "--yes")
    assert (matches(ruled), kept(ruled)) == first
    cli("forget", ruled.home / "start.xml", ruled.home / "end.xml", "--yes")
    assert not ruled.sql("SELECT 1 FROM texts UNION ALL SELECT 1 FROM tuple_details UNION ALL SELECT 1 FROM bundles")


def test_a_match_that_only_a_second_export_has_revises_its_day_as_it_comes_and_as_it_goes(ruled):
    def revision():
        return ruled.value("SELECT revision FROM days WHERE day = '2025-06-20'")

    ingest(ruled, "without_lines.xml", [forms.start(command="")])
    without = revision()
    ingest(ruled, "with_lines.xml", [forms.start(command=f"net user bob {SECRET}")])
    assert len(matches(ruled)) == 1 and (with_it := revision()) > without
    cli("forget", ruled.home / "with_lines.xml", "--yes")
    assert not matches(ruled) and revision() > with_it


def test_a_flood_is_counted_but_not_kept_and_retention_removes_it(ruled):
    ruled.configure(evidence={"distinct_values": 60})
    names = [first + second for first in "ghijklmnopqrst" for second in "ghijklmnop"]
    for part in (0, 1):
        ingest(ruled, f"{part}.xml", [registry(place % 60, name) for place, name in enumerate(names[part::2])])
    assert len(matches(ruled)) == 60 + 1 and len(kept(ruled)) <= RECORDS_A_RULE + 6
    with ruled.store.transaction() as db:
        retention.drop_day(db, db.value("SELECT day FROM days WHERE events > 0"))
    assert not matches(ruled) and not kept(ruled) and not ruled.sql("SELECT 1 FROM texts")
