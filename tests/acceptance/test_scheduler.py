"""The DAGs, run by Airflow's real scheduler."""

import time
from datetime import datetime

from decades.local.api import TRAIN
from tests.support.siem import SECRET, office_records, source, standing_in
from tests.support.site import cli, until


def visit(host):
    return "remote_logon", "U1", "NTLM/Network", "C5", host, 2


def test_a_backfill_of_five_days_keeps_its_order_and_waits_for_the_analysts(site, hook):
    site.configure(outputs={"soar": {"webhook": hook.url, "severity": "low"}})
    days = range(4, 9)
    for number in (1, 2, 3):
        site.drop(number)
    for number in days:
        site.drop(number, visit(f"EVIL{number}"), visit(f"FINE{number}"))
    training = site.api.trigger(TRAIN, {"from": str(site.day(1)), "to": str(site.day(3))})
    assert site.ending(training, TRAIN) == "success"
    assert cli("backfill", "--from", site.day(4), "--to", site.day(8), "--at-once", 10).exit_code == 0

    released = {}
    for number in days:
        run = site.run_id(number)
        site.await_task(run, "wait_for_analysts", "deferred")
        if number == 4:
            site.await_task(site.run_id(8), "wait_for_model", "deferred")
        site.mark(number, visit(f"EVIL{number}"), "malicious")
        time.sleep(1.5)  # Three looks of the sensor, for which one verdict must not be enough.
        assert site.task(run, "retrain")["state"] is None and not site.rows(number + 1)
        released[number] = site.value("SELECT now()")
        site.sql("UPDATE review SET verdict = 'benign' WHERE verdict IS NULL")

    for number in days:
        run = site.run_id(number)
        assert site.ending(run) == "success"
        assert datetime.fromisoformat(site.task(run, "retrain")["start_date"]) > released[number]
        [model] = site.sql("SELECT * FROM models WHERE id = %(id)s", id=site.rows(number)[0].model_id)
        assert (model.learned_through, model.kind) == (site.day(number - 1), "retrained" if number > 4 else "trained")
        assert site.knows(f"FINE{number}") and not site.knows(f"EVIL{number}")
    assert {task["task_id"] for task in site.tasks(run) if task["queue"] == "gpu"} == {"score", "retrain"}
    until(lambda: "rows without a verdict" in site.logs(site.run_id(8), "wait_for_model"))
    assert not hook.requests and not site.sql("TABLE outbox")
    assert site.review_events() == [{"day": str(site.day(number)), "backfill": True} for number in days]


def test_days_are_pulled_with_the_secret_of_a_connection_and_a_backfill_sends_if_asked(site, hook):
    site.configure(outputs={"soar": {"webhook": hook.url, "severity": "low"}})
    connection = {"connection_id": "siem", "conn_type": "http", "password": SECRET}
    site.api.call("POST", "connections", connection)
    with standing_in(office_records(map(site.day, range(1, 5)))) as server:
        site.configure(sources={"siem": source(server, connection="siem")})
        try:
            assert "Events: remote_logon 36." in cli("sources", "check", "--day", site.day(1)).output
            assert (
                site.ending(site.api.trigger(TRAIN, {"from": str(site.day(1)), "to": str(site.day(3))}), TRAIN)
                == "success"
            )
            assert cli("backfill", "--from", site.day(4), "--to", site.day(4), "--send").exit_code == 0
            site.await_task(run := site.run_id(4), "wait_for_analysts", "deferred")
        finally:
            site.configure(sources={"siem": {"files": "none"}})
    assert site.value("SELECT count(*) FROM events") == 4 * 36 and SECRET not in site.logs(run)
    site.await_task(run, "send", "success")
    assert len(hook.taken) == site.value("SELECT count(*) FROM incidents") > 0
