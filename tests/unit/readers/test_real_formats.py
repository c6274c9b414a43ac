"""Real files of each format, against their right answers."""

import csv
import json
import os
import re
import shutil
from collections import Counter
from datetime import datetime

from tests.support.writers.logs import parsed


def test_every_file_gives_its_expected_events(real_data):
    with (real_data / "formats" / "expected.tsv").open(encoding="utf-8") as stream:
        answers = list(csv.DictReader(stream, delimiter="\t", quoting=csv.QUOTE_NONE))
    for answer in answers:
        found = parsed(real_data / "formats" / answer["file"], "--all", "--year", 2020)
        events = [event for event in found if not re.search("elevation|change", event["type"])]  # Not in the answers.
        kinds = Counter(event["type"] for event in events)
        counts = [kinds["local_logon"] + kinds["remote_logon"], kinds["failed_logon"], kinds["process"]]
        assert counts == [int(answer[name]) for name in ("logons", "failed_logons", "processes")], answer["file"]
        if events:
            example = json.loads(answer["example"])
            ends = [events[0]["time"], events[-1]["time"]]
            if "no zone" not in answer["first"]:
                assert ends == [answer["first"], answer["last"]], answer["file"]
            else:
                assert [end[5:19] for end in ends] == [answer[name][2:16] for name in ("first", "last")]
            assert example["user"].lower() in {event["user"].partition("@")[0] for event in events}, answer["file"]


def test_every_export_from_the_field_gives_its_expected_events(real_data):
    for case in map(json.loads, (real_data / "field" / "cases.jsonl").read_text().splitlines()):
        events = parsed(real_data / "field" / case["file"], "--all", *case["args"], says="Rejected: 0.")
        certain = [
            {key: event.get(key) for key in expected} for event, expected in zip(events, case["expect"], strict=True)
        ]
        assert certain == case["expect"], case["file"]


def test_one_log_gives_the_same_events_in_every_container(real_data):
    def events(name):
        return parsed(real_data / "formats" / name, "--all")

    def untimed(name):
        return sorted(str(event | {"time": None}) for event in events(name))

    logons, sysmon = "beats_2012r2_logon", "beats_sysmon9"
    assert (
        events(f"evtx/{logons}.evtx") == events(f"ecs/{logons}.raw.ndjson") == events(f"ecs/{logons}.ingested.ndjson")
    )
    assert events(f"evtx/{sysmon}.evtx") == events(f"winxml/{sysmon}.xml") == events(f"ecs/{sysmon}.raw.ndjson")
    # Elastic's pipeline puts Sysmon's own time in place of the record's.
    assert untimed(f"evtx/{sysmon}.evtx") == untimed(f"ecs/{sysmon}.ingested.ndjson")


def test_damage_to_an_evtx_file_costs_one_chunk_and_is_counted(real_data, tmp_path):
    whole = real_data / "formats" / "evtx" / "omer_sysmon.evtx"
    data = bytearray(whole.read_bytes())
    data[4096 + 65_536 : 4096 + 65_536 + 2000] = b"x" * 2000
    (tmp_path / "damaged").write_bytes(data)
    assert 150 < len(parsed(tmp_path / "damaged", "--all", says="damage in chunk 2")) < len(parsed(whole, "--all"))


def test_every_file_of_the_domain_the_cloud_and_linux_gives_its_counts(real_data):
    with (real_data / "sources" / "expected.tsv").open(encoding="utf-8") as stream:
        answers = list(csv.DictReader(stream, delimiter="\t", quoting=csv.QUOTE_NONE))
    for answer in answers:
        events = parsed(real_data / "sources" / answer["file"], "--all", "--year", 2017, says="Rejected: 0.")
        events = [event for event in events if event["type"] != "change"]  # The answers leave changes out.
        counts = Counter({"fail": "failures", "proc": "processes"}.get(one["type"][:4], "successes") for one in events)
        for name in ("successes", "failures", "processes"):
            least, _, most = answer[name].partition("-")
            assert int(least) <= counts[name] <= int(most or least), (answer["file"], name)
        assert all(answer["first_time"][:19] <= one["time"][:19] <= answer["last_time"][:19] for one in events)


def test_every_record_that_was_misread_gives_its_expected_events(real_data, home):
    for case in map(json.loads, (real_data / "misread" / "cases.jsonl").read_text().splitlines()):
        for name, text in {"decades.toml": case.get("settings", ""), **case.get("beside", {})}.items():
            (home / name).write_text(text)
        file = shutil.copy(real_data / "misread" / case["file"], home)
        if "modified" in case:
            os.utime(file, (datetime.fromisoformat(case["modified"]).timestamp(),) * 2)
        events = parsed(file, *case["args"], says="" if case.get("may_reject") else "Rejected: 0.")
        if "never" in case:
            assert not {value for event in events for value in event.values()} & set(case["never"]), case["file"]
            continue
        assert len(events) == len(case["expect"]), case["file"]
        assert all(event.items() >= one.items() for event, one in zip(events, case["expect"], strict=True)), (
            case["file"],
            events,
        )
        for field, number in case.get("distinct", {}).items():
            assert len({event[field] for event in events}) == number, case["file"]
