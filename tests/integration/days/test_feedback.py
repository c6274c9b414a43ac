"""What verdicts do to other rows than their own, and what late or forgotten leases do to a day."""

from tests.support.site import ATTACK, cli
from tests.support.writers import logs


def visit(user, host, count=1):
    return "remote_logon", f"U{user}", "Kerberos/Network", f"C{user}", host, count


def row_of(site, number, row):
    return next(one for one in site.rows(number) if one.entities == list(row[1:-1]))


def test_after_a_malicious_verdict_the_hosts_next_unusual_rows_rise(site):
    second, elsewhere = (("remote_logon", "U2", "Kerberos/Network", host, "DC", 1) for host in ("C5", "C8"))
    site.drop(4, ATTACK)
    site.drop(5, second, elsewhere)
    site.run(4)
    site.mark(4, ATTACK, "malicious")
    site.run(5)
    raised = row_of(site, 5, second)
    assert raised.rank == 1 and raised.score > row_of(site, 5, elsewhere).score + 3
    assert "C5 was in a row of 2025-01-04 that was judged malicious." in raised.explanation
    assert all(row.score < 2 for row in site.rows(5)[2:])


def test_what_is_often_called_benign_sinks_but_not_for_someone_else(site):
    for number in (4, 5):
        site.drop(number, visit(1, f"C{number}"))
        site.run(number)
        site.mark(number, visit(1, f"C{number}"), "benign")
    site.drop(6, visit(1, "C7"), visit(4, "C10"))
    site.run(6)
    own, anothers = row_of(site, 6, visit(1, "C7")), row_of(site, 6, visit(4, "C10"))
    assert own.score < anothers.score - 1 and "judged benign" in own.explanation
    assert "verdicts" not in anothers.evidence["signals"]


def test_a_benign_verdict_on_one_event_does_not_hide_500(site):
    site.drop(4, visit(1, "C7"))
    site.drop(5, visit(1, "C7", 500))
    site.run(4)
    site.mark(4, visit(1, "C7"), "benign")
    site.run(5)
    assert row_of(site, 5, visit(1, "C7")).rank == 1


def test_new_circumstances_lift_a_benign_verdict_but_no_rule(site):
    def guessed(number):
        at = f"2025-01-0{number}T09:00:"
        attempts = [logs.logon(time=f"{at}{n:02}Z", id=4625 if n < 50 and number > 4 else 4624) for n in range(51)]
        site.drop(number)
        (site.inbox / f"{number}.xml").write_text(logs.CONTAINERS["xml"](attempts))
        site.run(number)
        return [row for row in site.rows(number) if (row.event_type, row.account) == ("remote_logon", "ann@corp")]

    (site.inbox / "typo.xml").write_text(logs.xml(logs.logon("bob", time="2025-01-03T09:00:00Z", id=4625)))
    site.train()
    assert guessed(4)
    site.sql("UPDATE review SET verdict = 'benign'")
    assert guessed(5)[0].evidence["signals"]["failures"] > 2
    cli("review", "allow", "user=ann@corp", "--reason", "a test account", "--until", "2030-01-01")
    assert not guessed(6)


def test_a_lease_that_comes_late_names_the_address_until_it_is_forgotten(site):
    def write(name, user):
        event = logs.logon(user, "-", "dc", "2025-01-04T09:00:00Z", AuthenticationPackageName="Kerberos")
        (site.inbox / name).write_text(logs.xml(event))

    def holder():
        assert site.value("SELECT next_step FROM day_states WHERE day = '2025-01-04'") != "review"
        site.run(4)
        return site.value("SELECT evidence -> 'held_by' ->> 'source' FROM review WHERE source = '10.0.0.7'")

    site.configure(review={"budget": 100})
    site.drop(4)
    write("ticket.xml", "ann")
    assert holder() is None
    write("machine.xml", "WS1$")
    site.ingest()
    assert holder() == "ws1"
    cli("forget", site.inbox / "machine.xml", "--yes")
    (site.inbox / "machine.xml").unlink()
    assert holder() is None
