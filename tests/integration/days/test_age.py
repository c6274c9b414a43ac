"""What retention leaves costs a day nothing more with each year, and what it drops is not missed."""

import json
from datetime import timedelta

from decades.store.db import partitions
from decades.store.outputs import outbox
from decades.store.queries import browsing, history
from decades.store.state import late_verdicts
from decades.workflow import retention
from decades.workflow.notify import queueing, sending
from decades.workflow.schedule import backlog
from tests.support.age import CountingStore, add_past
from tests.support.pages import client
from tests.support.site import ATTACK, STOLEN, cli

TEN_YEARS = 3650


def test_after_ten_years_no_step_or_page_reads_a_row_for_each_day(site):
    site.configure(retention_days=1, outputs={"soar": {"path": "findings", "severity": "low"}})
    add_past(site, 4, TEN_YEARS)
    retention.prune(site.store, site.settings)
    site.store, number = CountingStore(site.settings), TEN_YEARS + 1
    site.drop(number, ATTACK)
    site.run(number)
    site.mark(number, ATTACK, "malicious")
    pages, day = client(site, "ann"), f"/days/{site.day(number)}"
    row, account = f"/rows/{site.rows(number)[0].id}", "/entity?type=user&name=U1"
    for address in ("/", "/api/days", "/cases", day, f"{day}/rows", f"{day}/incidents/1", row, account):
        assert pages.get(address).status_code == 200, address
    site.sign_off(number)
    with site.store.read_only() as db:
        assert backlog.to_learn(db, site.settings) and not backlog.to_rank(db, site.settings)
    site.run(number)
    assert site.state(number) == "done"
    # Postgres reads so few names whole only because that is quicker than looking a day's up.
    assert {table for table, rows in site.store.most.items() if rows >= TEN_YEARS / 2} <= {"entities"}, site.store.most


def test_a_new_name_is_not_looked_for_in_every_tuple(site):
    """Only so large a day tempts the planner to."""
    tuples = """
        INSERT INTO tuples
        SELECT %(day)s, md5(n::text)::uuid, 'process', ARRAY['c' || n / 9, 'u' || n / 9, 'p'], 1, now(), now()
        FROM generate_series(1, 300000) AS n ORDER BY 2"""
    read = "SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM pg_class WHERE starts_with(relname, 'tuples_')"
    day = site.day(4)
    with site.store.transaction() as db:
        partitions.create(db, day)
        db.execute(tuples, day=day)
        partitions.index(db, day)
        before = db.value(read)
        assert history.occurring(db, [day], ["u7", "nobody", "nobody else"]) == {"u7"}
        assert db.value(read) - before < 100


def test_a_dropped_day_keeps_what_its_outputs_were_told_and_little_else(site, hook):
    site.configure(retention_days=1, outputs={"soar": {"webhook": hook.url, "severity": "low"}})
    site.drop(4, ATTACK)
    site.run(4)
    for verdict in ("unsure", "benign"):
        site.mark(4, ATTACK, verdict)
        sending.send(site.store, site.settings)
    site.finish(4)
    of_day_4 = "SELECT listed, open_rows, malicious, incidents FROM reporting.days WHERE day = '2025-01-04'"
    totals, first = site.sql(of_day_4), site.value("SELECT incident_id FROM outbox ORDER BY id DESC")
    site.drop(5)
    site.finish(5)
    retention.prune(site.store, site.settings)
    kept = {
        table: site.value(f"SELECT count(*) FROM {table} WHERE day = '2025-01-04'")
        for table in ("outbox", "tallies", "checks", "tuples")
    }
    assert kept == {"outbox": totals[0].incidents, "tallies": 1, "checks": 0, "tuples": 0}
    assert site.sql(of_day_4) == totals

    before = site.value("SELECT max(id) FROM outbox")
    site.mark(4, ATTACK, "malicious")
    queueing.queue_days(site.store, site.settings)
    [message] = site.sql("SELECT incident_id, body FROM outbox WHERE id > %(id)s", id=before)
    finding = json.loads(message.body)
    assert (message.incident_id, finding["activity_name"], finding["metadata"]["sequence"]) == (first, "Update", 4)


def test_old_alerts_and_lines_without_a_day_go_and_no_file_is_read_again(site):
    site.configure(retention_days=1)
    site.drop(4)
    site.finish(4)
    site.sql("""
        INSERT INTO outbox (uid, output, kind, gist, state, queued_at, tried_at)
        SELECT gen_random_uuid(), 'team', 'alert', '{}', state, at, at
        FROM unnest(ARRAY['sent', 'refused', 'sent']) WITH ORDINALITY AS _ (state, n),
            CAST(date '2025-01-01' + n * interval '1 hour' AS timestamptz) AS at;
        UPDATE files SET ingested_at = '2025-01-02' WHERE id = 1;
        INSERT INTO rejected_lines VALUES (1, 1, NULL, '', 'undated', gen_random_uuid()),
            (1, 2, '2024-06-01', '', 'of no stored day', gen_random_uuid()),
            (1, 3, '2025-01-04', '', 'of a kept day', gen_random_uuid()),
            (2, 1, NULL, '', 'just read', gen_random_uuid())""")
    retention.prune(site.store, site.settings)
    assert site.sql("SELECT text FROM rejected_lines ORDER BY 1") == [("just read",), ("of a kept day",)]
    assert site.sql("SELECT state FROM outbox ORDER BY id") == [("refused",), ("sent",)]
    with site.store.read_only() as db:
        assert outbox.last_sent(db, "team") == site.settings.start_of(site.day(1)) + timedelta(hours=3)
        assert not backlog.files(db, site.settings)


def test_the_changes_of_a_removed_output_do_not_pile_up_and_are_sent_if_it_comes_back(site, hook):
    outputs = {"soar": {"webhook": hook.url, "severity": "low"}}
    site.configure(outputs=outputs)
    site.drop(4, ATTACK)
    site.run(4)
    sent = site.value("SELECT count(*) FROM outbox")
    for verdict in ("unsure", "benign", "malicious"):
        site.mark(4, ATTACK, verdict)
    retention.prune(site.store, site.settings.model_copy(update={"outputs": {}}))
    assert site.sql("TABLE changes") == [(site.day(4), "soar")]
    sending.send(site.store, site.settings)
    assert site.value("SELECT count(*) FROM outbox WHERE state = 'sent'") == sent + 1


def test_a_late_verdict_is_told_before_and_after_it_is_settled_and_until_it_is_taken_back(site):
    def late():
        with site.store.read_only() as db:
            return [one.day for one in late_verdicts.by_day(db)]

    site.drop(4, ATTACK)
    site.finish(4)
    site.mark(4, ATTACK, "malicious")
    assert late() == [site.day(4)] and not site.sql("TABLE late_tuples")
    site.drop(5)
    site.finish(5)
    assert late() == [site.day(4)] and not site.sql("TABLE keys_to_check")
    cli("models", "rollback", 1)
    assert not late()
    cli("models", "rollback", 3)
    assert late() == [site.day(4)]
    site.mark(4, ATTACK, None)
    assert not late()


def test_the_list_of_cases_keeps_the_order_of_the_report(site):
    site.drop(4, *STOLEN)
    site.run(4)
    site.sql("""
        INSERT INTO cases (title) SELECT 'case' FROM generate_series(1, 150);
        INSERT INTO incidents (day, number, shape, title, score, first_at, last_at, entities, severity, case_id)
        SELECT date '2025-01-01' + mod(id, 4), 100 + id, 'single', '', 1, now(), now(), '{}', 'low', id FROM cases""")
    for change in (
        "UPDATE incidents SET severity = 'high' WHERE mod(case_id, 7) = 0",
        "UPDATE incidents SET case_id = case_id - 1 WHERE mod(case_id, 14) = 0",
        "UPDATE cases SET state = 'resolved' WHERE mod(id, 5) = 0",
        "DELETE FROM incidents WHERE mod(case_id, 21) = 0",
    ):
        site.sql(change)
        with site.store.read_only() as db:
            paged = browsing.cases(db, "", 1)[: browsing.PAGE] + browsing.cases(db, "", 2)
            assert paged == db.rows("TABLE reporting.case_summaries")
