"""An actor, a failure, a built-in account and a hub mean the same in every room."""

import numpy as np

from decades.events import BUILT_IN
from decades.model import causes
from decades.model.assessment import Assessment
from decades.sources.normalizers.event import Event, event
from decades.sources.originals import Reject
from decades.store.entities import context
from decades.triage.incidents import hubs
from tests.support.pages import client
from tests.support.tables import tuples


def starts(account):
    """One program on ten hosts, under the account that `account` gives for each."""
    return tuples(*(("process", f"ws{n}", account(f"ws{n}"), "tool", 1) for n in range(10)))


def actors(day):
    return causes.of_day(day, {"process": Assessment.of_scores(np.ones(10))}, BUILT_IN).account.nunique()


def test_a_built_in_account_acts_for_its_host_and_one_that_is_only_named_so_does_not():
    for day in (starts(lambda host: "system@nt-autorität"), starts(lambda host: f"{host}$@corp")):
        assert actors(day) == 10 and "tool" in set(hubs.of_day(day, BUILT_IN).name)
    disguised = starts(lambda host: "evil$@corp")
    assert actors(disguised) == 1 and hubs.of_day(disguised, BUILT_IN).empty


def test_a_types_name_does_not_make_it_a_failure():
    assert isinstance(event("failed_logon", "x" * 5000, "NTLM", "ws1", "dc"), Event)
    assert isinstance(event("failed_over", "x" * 5000, "ws1"), Reject)


def test_no_built_in_domain_is_the_sites_main_one(empty):
    names = ["ann@corp", "system@nt-autorität", "netzwerkdienst@nt-autorität", "a@nt service", "b@nt service"]
    empty.sql("INSERT INTO entities SELECT 'user', unnest(%(names)s), '2025-01-01'", names=names)
    with empty.store.transaction() as db:
        context.replace(db, [{"entity_type": "user", "name": "ann", "privilege": "yes"}])
        assert context.look_up(db, ["ann@corp"])["user", "ann@corp"].privilege == "yes"


def test_a_page_leaves_out_the_habits_of_a_hub_but_not_of_a_host_that_was_crowded_once(site):
    site.drop(4, *(("remote_logon", f"U{n}", "Kerberos/Network", f"C{n}", "NEW", 1) for n in range(12)))
    site.run(4)
    site.drop(5, *(("remote_logon", "U1", "NTLM/Network", "C5", host, 1) for host in ("NEW", "DC")))
    site.run(5)
    rows = {row.destination: row.id for row in site.rows(5) if row.auth_type == "NTLM/Network"}
    for host, is_shown in (("NEW", True), ("DC", False)):
        headings = [
            line for line in client(site, "ann").get(f"/rows/{rows[host]}").text.splitlines() if "Habits of" in line
        ]
        assert any(f">{host}<" in line for line in headings) == is_shown
