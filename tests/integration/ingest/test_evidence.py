"""The details, records and parents that are stored, through growth, corrections and retention."""

import gzip

from decades.sources.pipeline import spool
from decades.workflow import retention
from tests.support.site import ATTACK, cli
from tests.support.writers import forms, logs

WORD, EXPLORER = "C:\\Office\\WINWORD.EXE", "C:\\Windows\\explorer.exe"


def starts(seconds, **more):
    return [forms.start(time=f"2025-06-20T17:{n // 60:02}:{n % 60:02}Z", **more) for n in seconds]


def put(site, name, events, write=logs.xml):
    with (site.inbox / name).open("a") as file:
        file.write("".join(forms.as_text(write(event)) + "\n" for event in events))
    site.ingest()
    assert not site.sql("SELECT refusal FROM sightings WHERE refusal IS NOT NULL")


def kept(site):
    return site.sql("SELECT to_char(at, 'MI:SS'), details ->> 'command_line' FROM records ORDER BY at, record")


def parents(site):
    return site.sql("SELECT parent, count FROM parents ORDER BY 1")


def test_the_first_the_last_and_a_bounded_number_that_differ_outlive_their_file(empty):
    empty.configure(evidence={"differing": 2})
    commands = ["a", "a", "b", "a", "c", "d", "e", "a"]
    events = [starts([n], command=command)[0] for n, command in enumerate(commands)]
    put(empty, "log", reversed(events))
    (empty.inbox / "log").unlink()
    assert kept(empty) == [("00:00", "a"), ("00:02", "b"), ("00:04", "c"), ("00:07", "a")]
    assert empty.value("SELECT original FROM records ORDER BY at") == logs.xml(events[0])


def test_a_record_of_any_length_and_any_characters_comes_back_as_it_was(empty):
    commands = ['"\\{é,}\t' * n + "🙂" for n in (1, 200, 500, 2000)]
    events = [starts([n], command=command)[0] for n, command in enumerate(commands)]
    put(empty, "log", events)
    assert [text for (text,) in empty.sql("SELECT original FROM records ORDER BY at")] == list(map(logs.xml, events))
    put(empty, "other", starts([9], command="a\0\x1b\ud800"), lambda event: forms.JSON["json array"](logs.ecs(event)))
    assert kept(empty)[-1] == ("00:09", "a\\x00\\x1b\\ud800")


def test_a_growing_file_and_a_second_export_keep_no_more_than_one_reading(empty):
    for minute in range(6):
        put(empty, "log", [one for user in "abc" for one in starts([60 * minute, 60 * minute + 1], user=user)])
    (empty.inbox / "again.gz").write_bytes(gzip.compress((empty.inbox / "log").read_bytes()))
    empty.ingest()
    assert [time for time, _ in kept(empty)] == ["00:00"] * 3 + ["05:01"] * 3
    assert empty.value("SELECT sum(size) FROM bundles") <= 12


def test_a_day_too_large_to_hold_at_once_stores_only_what_stays(empty, monkeypatch):
    monkeypatch.setattr(spool, "PART_BYTES", 1)
    empty.configure(evidence={"differing": 1})
    commands = {0: "a", 901: "a", 902: "b", 1801: "c", 2701: "a"}
    events = [starts([second], command=command)[0] for second, command in commands.items()]
    put(empty, "log", events + starts([903], user="bob", command="d"))
    assert kept(empty) == [("00:00", "a"), ("15:02", "b"), ("15:03", "d"), ("45:01", "a")]
    assert empty.sql("SELECT number, size FROM bundles") == [(1, 4)]


def test_parents_are_counted_exactly_through_duplicates_and_forgetting(empty):
    put(empty, "old windows", starts([1, 2], parent="-"))
    put(empty, "first", starts(range(100)) + starts([5, 200], parent=WORD))
    put(empty, "second", starts(range(90, 120)))
    assert parents(empty) == [(WORD.lower(), 2), (EXPLORER.lower(), 120)]
    assert empty.value("SELECT count FROM tuples") == 122
    cli("forget", empty.inbox / "first", "--yes")
    assert parents(empty) == [(EXPLORER.lower(), 30)]


def test_two_parents_of_one_second_are_two_whichever_files_bring_them(empty):
    put(empty, "first", starts([1], parent="b.exe"))
    put(empty, "first", starts([1], parent="c.exe"))
    put(empty, "second", starts([1], parent="a.exe") + starts([1], parent="b.exe") + starts([1], parent="-"))
    assert parents(empty) == [("a.exe", 1), ("b.exe", 1), ("c.exe", 1)] and empty.value("SELECT count FROM tuples") == 3


def test_forgetting_takes_the_text_out_unless_another_file_holds_the_event(empty):
    put(empty, "first", starts([1], command="shared") + starts([2], command="private"))
    put(empty, "second", starts([1], command="shared"), logs.ecs)
    cli("forget", empty.inbox / "first", "--yes")
    assert kept(empty) == [("00:01", "shared")] and "private" not in str(empty.sql("SELECT bundles::text FROM bundles"))
    assert empty.value("SELECT path FROM records JOIN files ON id = file_id").endswith("second")


def test_evidence_follows_a_new_name(empty):
    put(empty, "log", starts([1], user="a.smith"))
    empty.configure(names={"accounts": {"a.smith@corp": "ann@corp"}})
    cli("rename", "--yes")
    assert (
        empty.value("SELECT entities[2] FROM records JOIN parents USING (day, key) JOIN tuples USING (day, key)")
        == "ann@corp"
    )


def test_no_secret_reaches_the_database(empty):
    empty.configure(evidence={"mask": [r"PIN-(\d+)"]})
    command = 'net use \\\\fs\\a "Hunter 2&<é>" /user:ann & tool PIN-918273'
    for number, write in enumerate((logs.xml, logs.wazuh, forms.snare, forms.WINDOWS["sentinel, with event data"])):
        put(empty, f"log {number}", starts([number], command=command, user=f"u{number}"), write)
    put(
        empty,
        "log 0",
        starts([9], command=command),
        lambda event: logs.xml(event)[:-30] + "\n" + logs.xml(logs.logon()),
    )
    stored = str(empty.sql("SELECT bundles::text FROM bundles UNION ALL SELECT text FROM rejected_lines"))
    assert empty.value("SELECT count(*) FROM rejected_lines") == 1 and "Hunter" not in stored and "918273" not in stored
    assert {text for _, text in kept(empty) if text} == {'net use \\\\fs\\a "********" /user:ann & tool PIN-********'}


def test_retention_keeps_the_evidence_of_rows_with_a_verdict(site):
    site.configure(retention_days=1)
    site.drop(4, ATTACK)
    site.run(4)
    site.mark(4, ATTACK, "malicious")
    site.finish(4)
    site.drop(5)
    site.finish(5)
    retention.prune(site.store, site.settings)
    left = site.sql("SELECT verdict, original FROM records LEFT JOIN review USING (day, key) WHERE day <= '2025-01-04'")
    assert left and all(verdict == "malicious" and ATTACK[4] in original for verdict, original in left)
    assert site.value("SELECT sum(size) FROM bundles WHERE day <= '2025-01-04'") == len(left)


def test_a_connection_whose_lines_come_in_two_readings_fails_once(empty):
    for text in (
        "Failed password for ann from 10.0.0.7 port 5 ssh2",
        "Disconnected from authenticating user ann 10.0.0.7 port 5",
    ):
        put(empty, "auth.log", [f"2025-06-20T17:20:{len(text) % 60}Z web1 sshd[7]: {text}"], str)
    assert empty.value("SELECT count(*) FROM events") == 1


def test_a_growing_table_is_read_under_its_latest_header(empty):
    rows = [logs.sentinel(logs.logon(user, time=f"2025-06-20T17:20:1{n}Z")) for n, user in enumerate("abc")]
    rows[1:] = [dict(reversed(row.items())) for row in rows[1:]]
    for text in (logs.table(rows[:1]), logs.table(rows[1:2]), logs.table(rows[2:]).partition("\n")[2]):
        put(empty, "log", [text.strip()], str)
    assert empty.sql("SELECT entities[1] FROM tuples ORDER BY 1") == [("a@corp",), ("b@corp",), ("c@corp",)]
