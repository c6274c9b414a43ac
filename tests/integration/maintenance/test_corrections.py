"""Every mistake can be undone, and no verdict is lost on the way."""

import gzip

from decades.workflow.training import first_model
from tests.support.site import ATTACK, cli, lanl_lines
from tests.support.tables import office
from tests.support.writers import logs

EVIL = ("remote_logon", "U1", "NTLM/Network", "C5", "EVIL", 2)
LINES = lanl_lines(1, office())[0].splitlines(keepends=True)


def contents(site):
    queries = (
        "SELECT day, key, at, variant FROM events ORDER BY 1, 2, 3",
        "SELECT day, key, entities, count, first_at, last_at FROM tuples ORDER BY 1, 2",
        "SELECT * FROM entities ORDER BY 1, 2",
        "SELECT day, events FROM days WHERE events > 0 ORDER BY 1",
        "SELECT sum(events) FROM files",
    )
    return [site.sql(query) for query in queries]


def test_forget_shows_what_it_would_remove_and_waits_to_be_told(site):
    site.drop(4)
    site.ingest()
    before = contents(site)
    asked = cli("forget", site.inbox / "proc-4.txt")
    assert asked.exit_code == 1 and "with 60 events" in asked.output and "add --yes" in asked.output
    unknown = cli("forget", site.inbox / "proc-4.txt", site.inbox / "other", "--yes")
    assert unknown.exit_code == 1 and "Nothing was read from" in unknown.output and contents(site) == before


def test_forgetting_a_file_leaves_what_never_reading_it_would_have(site, twin):
    site.drop(4, EVIL, ("remote_logon", "U1", "NTLM/Network", "C5", "ONCE", 1))
    site.ingest()
    for one in (site, twin):
        one.drop(5, EVIL)
        (one.inbox / "overlap.txt").write_text("".join(lanl_lines(4, office())[0].splitlines(keepends=True)[50:150]))
        one.ingest()
    (site.inbox / "proc-4.txt").unlink()
    said = cli("forget", site.inbox / "*-4.txt", "--yes").output
    assert "hold too stays" in said and "overlap.txt" in said and "not there to be read again" in said
    assert contents(site) == contents(twin)


def test_an_identical_file_keeps_the_events_until_it_is_forgotten_too(empty):
    for name in ("a", "b"):
        (empty.inbox / name).write_text("".join(LINES))
    empty.ingest()
    for name, left in (("a", len(LINES)), ("b", 0)):
        assert cli("forget", empty.inbox / name, "--yes").exit_code == 0
        assert empty.value("SELECT count(*) FROM events") == left


def test_a_wrong_zone_is_mended_with_every_verdict_kept(site, tmp_path):
    file = tmp_path / "nxlog.json"
    events = [logs.logon(name, time=f"2025-01-04T{hour}:00:00Z") for name, hour in (("eve", "10"), ("bob", "22"))]
    file.write_text(logs.CONTAINERS["nxlog"](events))
    cli("ingest", file)
    for number in (4, 5):
        site.drop(number)
    site.run(4)
    site.sql("UPDATE review SET verdict = 'malicious' WHERE account = 'eve@corp'")
    site.finish(4)
    site.finish(5)
    history = site.sql("TABLE verdict_history")

    assert "Removed 2 events" in cli("forget", file, "--yes").output
    assert "Events of 2025-01-04 were forgotten or renamed" in cli("status", "--check").output
    assert [row.account for row in site.rows(4) if "@" in row.account] == ["eve@corp"]
    cli("ingest", file, "--timezone", "America/New_York")
    site.run(5)
    assert site.sql(
        "SELECT day, entities[1] FROM scores JOIN tuples USING (day, key) WHERE entities[1] ~ '@' ORDER BY 1"
    ) == [
        (site.day(4), "eve@corp"),
        (site.day(5), "bob@corp"),
    ]
    assert (site.rows(4)[0].account, site.rows(4)[0].verdict) == ("eve@corp", "malicious")
    for number in (4, 5):
        site.sign_off(number)
    assert cli("relearn").exit_code == 0 and "relearn" not in cli("status").output
    users = site.model().network.vocabulary.names["user"]
    assert "bob@corp" in users and "eve@corp" not in users and site.sql("TABLE verdict_history") == history


def test_a_day_that_is_forgotten_whole_is_a_gap_and_is_unlearned(site):
    site.drop(4, EVIL)
    site.finish(4)
    site.mark(4, EVIL, "benign")
    site.drop(5)
    site.finish(5)
    cli("forget", site.inbox / "*-4.txt", "--yes")
    assert site.state(4) == "no logs" and [row.verdict for row in site.rows(4)] == ["benign"]
    assert cli("relearn").exit_code == 0 and not site.knows("EVIL") and site.state(5) == "done"


def test_a_training_file_that_is_read_again_is_relearned_but_a_late_one_is_not(empty):
    site = empty.train()
    trained = site.value("SELECT checksum FROM models")
    site.drop(2, EVIL, usual=False, name="late")
    site.ingest()
    cli("forget", site.inbox, "--yes")
    site.ingest()
    assert cli("relearn").exit_code == 0 and site.sql("SELECT checksum FROM models") == [(trained,)] * 2


def test_a_new_alias_gives_what_reading_with_it_would_have_and_verdicts_follow(site, twin):
    aliases = {"accounts": {"old@corp": "ann@corp"}, "hosts": {"ws1": "srv1"}, "addresses": {"10.0.0.0/24": "ws9"}}
    time = "2025-01-04T10:00:{:02}Z".format
    events = [
        logs.logon("old", "WS2", time=time(1)),
        logs.logon("ann", "WS2", time=time(1)),
        logs.logon("ann", "WS2", time=time(2)),
        logs.logon("old", "WS1", time=time(3), IpAddress="-"),
        logs.logon("bob", "-", time=time(4)),
    ]
    twin.configure(names=aliases)
    for one in (site, twin):
        one.drop(4)
        (one.inbox / "dc.xml").write_text(logs.CONTAINERS["xml"](events))
        one.run(4)
    site.sql("UPDATE review SET verdict = 'malicious', note = 'ticket 7' WHERE account = 'old@corp'")
    site.sql("UPDATE review SET verdict = 'benign' WHERE account = 'ann@corp'")
    cli("review", "allow", "user=old@corp", "source=nowhere", "--reason", "why", "--until", "2030-01-01")
    site.finish(4)
    history = site.sql("TABLE verdict_history")

    site.configure(names=aliases)
    assert "old@corp" in cli("rename").output and site.sql("TABLE verdict_history") == history
    assert "Names changed: 3" in cli("rename", "--yes").output and "no stored name" in cli("rename").output
    assert contents(site) == contents(twin) and site.sql("TABLE verdict_history")[: len(history)] == history
    assert site.value("SELECT patterns ->> 'user' FROM rules") == "ann@corp"
    assert "forgotten or renamed" in cli("status").output
    site.finish(4)
    anns = [(row.event_type, row.verdict, row.note) for row in site.rows(4) if row.account == "ann@corp"]
    assert sorted(anns) == [("local_logon", "malicious", "ticket 7"), ("remote_logon", "malicious", "ticket 7")]
    assert cli("relearn").exit_code == 0 and "ann@corp" not in site.model().network.vocabulary.names["user"]


def test_a_skip_is_lifted_without_waiving_validation(site):
    site.drop(4, ATTACK)
    with (site.inbox / "auth-4.txt").open("a") as file:
        file.write("".join(f"junk {n}\n" for n in range(100)))
    assert "is not skipped" in cli("unskip", site.day(4)).output
    cli("skip", site.day(4), "--reason", "a slip")
    assert cli("unskip", site.day(4)).exit_code == 0
    assert "failed validation, and is not learned" in site.run(4)


def test_a_skipped_day_stays_out_of_a_training_that_is_relearned_after_the_skip_is_lifted(empty):
    for number in (1, 2, 3):
        empty.drop(number, *[EVIL] * (number == 2))
    empty.ingest()
    cli("skip", empty.day(2), "--reason", "an intruder")
    first_model.train(empty.store, empty.settings, empty.day(1), empty.day(3))
    cli("unskip", empty.day(2))
    assert cli("relearn", "--from", empty.day(1)).exit_code == 0 and not empty.knows("EVIL")


def test_reading_a_training_file_again_does_not_launder_what_was_appended_to_it(empty):
    site = empty.train()
    with (file := site.inbox / "auth-2.txt").open("a") as log:
        log.write(lanl_lines(2, [EVIL])[0])
    site.ingest()
    cli("forget", file, "--yes")
    site.ingest()
    assert cli("relearn").exit_code == 0 and not site.knows("EVIL") and "after the training" in cli("status").output


def test_a_file_that_has_gone_keeps_what_only_it_held(empty):
    for name, lines in (("old", LINES[:100]), ("other", LINES[40:120])):
        (file := empty.inbox / name).write_text("".join(lines))
        empty.ingest()
        file.unlink()
    cli("forget", empty.inbox / "other", "--yes")
    assert empty.value("SELECT count(*) FROM events") == 100


def test_a_file_is_forgotten_under_the_name_that_packing_gave_it(empty):
    (file := empty.inbox / "auth.txt").write_text("".join(LINES))
    empty.ingest()
    (empty.inbox / "auth.txt.gz").write_bytes(gzip.compress(file.read_bytes()))
    file.unlink()
    empty.ingest()
    assert f"Removed {len(LINES)} events" in cli("forget", empty.inbox / "auth.txt.gz", "--yes").output
