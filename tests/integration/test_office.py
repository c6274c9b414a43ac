"""The disorderly office, from its files to its incidents, on default settings."""

import json
from datetime import date

import pandas as pd
import pytest

from decades.evaluation.office.simulation import LABELS, TRUTH, Office
from decades.settings import Settings
from decades.workflow import learning
from tests.support.site import cli

NAMES = ["type", "user", "source", "destination", "host", "process"]
REVIEW = """
    SELECT rank, incident, shape, explanation, evidence, event_type AS type, account AS user, source, destination,
        host, process
    FROM review JOIN incidents USING (day) WHERE number = incident AND day = %(day)s"""


def test_everyday_attacks_lead_among_the_disorder(empty):
    empty.configure(model=Settings().model.model_dump(), review=Settings().review.model_dump(include={"budget"}))
    assert cli("simulate", empty.inbox, "--scenario", "office", "--users", 100).exit_code == 0
    truth = pd.read_csv(empty.inbox / TRUTH, dtype="str").fillna("")
    for name in (TRUTH, LABELS):
        (empty.inbox / name).unlink()
    empty.ingest()
    assert empty.value("SELECT sum(rejected) FROM files") == 0
    learning.train(empty.store, empty.settings, date(2025, 1, 1), date(2025, 1, 8))
    days = []
    for number in (9, 10, 13):
        empty.run(number)
        listed = pd.DataFrame(empty.sql(REVIEW, day=empty.day(number))).fillna(dict.fromkeys(NAMES, ""))
        attacks = truth[truth.time.str.startswith(str(empty.day(number)))].drop(columns="time").drop_duplicates()
        days.append(listed.merge(attacks, how="outer", on=NAMES).assign(day=number))
    rows = pd.concat(days)
    quiet = rows[rows.attack == "quiet"]
    assert (quiet["rank"] <= 100).mean() >= 0.8 and quiet.explanation.str.contains(r"ws\d+").all()
    first = rows.groupby("attack").incident.min().drop("quiet")
    assert len(first) == 6 and first.max() <= 5, first

    from_outside = rows[(rows.type == "failed_logon") & rows.source.str.startswith("198.18.")]
    patch = rows[rows.process.str.contains(r"update-agent|\\kb")]
    assert set(from_outside["shape"]) == {"internet"} and set(patch["shape"]) == {"shared"}
    assert from_outside.groupby("day").incident.nunique().max() == patch.incident.nunique() == 1
    assert rows.groupby(["day", "incident"]).size()[9, patch.incident.min()] == 200
    assert not empty.sql("SELECT * FROM checks WHERE name = 'new_entities' AND outcome <> 'passed'")


def test_the_attacks_change_no_benign_event():
    attacked, calm = (Office(40, 13, scenario, 3).events(9) for scenario in ("office", "office-none"))
    assert [event for event in attacked if not event.attack] == calm != attacked


def test_the_drill_needs_no_labels(tmp_path):
    rows = [f"2025-01-0{day} 09:00,u{n},door{n}-{door}\n" for day in range(1, 6) for n in range(9) for door in range(3)]
    (folder := tmp_path / "logs").mkdir()
    (folder / "badges.csv").write_text("time,user,door\n" + "".join(rows))
    (tmp_path / "the home" / "decades.toml").write_text(
        'model.min_steps = 50\nevent_types.badge.fields = { user = "user", door = "door" }\n'
        'sources.doors.event_type = "badge"'
    )
    printed = cli("evaluate", folder, "--drill", "--train-days", 4, "--test-days", 1, "--json").stdout
    found = {line["detector"]: (line["caught"], line["takeovers"]) for line in map(json.loads, printed.splitlines())}
    assert found == dict.fromkeys(["decades", "first-seen", "naive-bayes"], (pytest.approx(1), 3))
    assert "Give it more days" in cli("evaluate", folder, "--drill", "--train-days", 1, "--test-days", 1).output
