"""The review pages under Airflow's real login."""

import json
import re
import shutil

import httpx
import pytest
from playwright.sync_api import expect

from decades.local import machine
from decades.local.api import DAILY, RELEARN
from decades.review import actions, api, pages
from tests.support.pages import browser
from tests.support.receivers import KEY
from tests.support.secrets import SECRET, plant
from tests.support.site import HOSTILE, STOLEN, until

SAMPLES = {"day": "2020-01-04", "name": "style.css"}


def password(site, user):
    return json.loads(site.airflow.passwords_file.read_text())[user]


def addresses(site, router, method):
    routes = [route for route in router.routes if method in route.methods]
    paths = (re.sub(r"{(\w+)}", lambda found: SAMPLES.get(found[1], "1"), route.path) for route in routes)
    return [f"{site.airflow.address}/decades{path}" for path in paths]


def token(site, user):
    login = {"username": user, "password": password(site, user)}
    return httpx.post(f"{site.airflow.address}/auth/token", json=login, trust_env=False).json()["access_token"]


def session(site, user):
    return httpx.Client(cookies={"_token": token(site, user)}, trust_env=False, timeout=60)


def test_every_route_refuses_strangers_and_writes_refuse_viewers_and_other_sites(site):
    reads = addresses(site, pages.router, "GET") + addresses(site, api.router, "GET")
    writes = addresses(site, actions.router, "POST") + addresses(site, api.router, "POST")
    stranger, viewer, analyst = httpx.Client(trust_env=False, timeout=60), session(site, "vic"), session(site, "ann")
    home = {"origin": site.airflow.address}
    assert {stranger.get(address).status_code for address in reads} == {401}
    assert {stranger.post(address, headers=home).status_code for address in writes} == {401}
    assert {stranger.get(f"{reads[0]}{name}").status_code for name in ("openapi.json", "docs")} == {404}
    assert viewer.get(reads[0]).status_code == 200
    assert {viewer.post(address, headers=home).status_code for address in writes} == {403}
    for headers in ({"origin": "https://elsewhere.example"}, {"origin": "null"}, {}):
        assert {analyst.post(address, headers=headers).status_code for address in writes} == {403}
    assert {analyst.post(address, headers=home).status_code for address in writes} == {303, 400, 422}


def test_a_case_system_hears_of_a_day_and_its_verdicts_release_it_while_another_receiver_is_down(site, hook, mailbox):
    site.train()
    outputs = {"soar": {"webhook": hook.url, "severity": "low"}, "mail": {"notify": mailbox.url()}}
    site.configure(outputs=outputs | {"down": {"webhook": f"http://127.0.0.1:{machine.free_port()}/{KEY}"}})
    site.drop(4, *STOLEN)
    run = site.api.trigger(DAILY, {"day": str(site.day(4))})
    site.await_task(run, "wait_for_analysts", "deferred")
    until(lambda: len(hook.taken) == site.value("SELECT count(*) FROM incidents"))
    assert site.task(run, "retrain")["state"] is None

    created, bearer = hook.taken, {"Authorization": f"Bearer {token(site, 'ann')}"}
    for finding in created:
        assert finding["finding_info"]["src_url"].startswith(f"{site.airflow.address}/decades/incidents/")
        address = f"{site.airflow.address}/decades/api/incidents/{finding['finding_info']['uid']}/verdict"
        body = {"verdict": "malicious", "version": finding["unmapped"]["version"]}
        answers = [httpx.post(address, json=body, headers=bearer, trust_env=False, timeout=60) for _ in range(2)]
        assert [answer.status_code for answer in answers] == [200, 409] and "ann" in answers[1].json()["detail"]
    assert site.ending(run) == "success" and site.state(4) == "done"

    until(lambda: sum(one["verdict"] == "True Positive" for one in hook.taken) == len(created))
    # The low incidents are now high, and mail tells of them too.
    until(lambda: any("judged malicious" in one for one in mailbox.subjects))
    assert len(hook.taken) == 2 * len(created) and sum(f"{site.day(4)}:" in one for one in mailbox.subjects) == 1
    logs = "".join(path.read_text() for path in site.airflow.folder.rglob("*.log"))
    assert "Connection refused" in logs and KEY not in logs and "mailto:" not in logs
    assert site.review_events()[-1] == {"day": str(site.day(4)), "backfill": False}


def test_a_secret_that_no_pattern_knows_is_in_no_task_log_and_on_no_page_of_a_viewer(site, hook):
    for number in (1, 2, 3):
        plant(site, number, "typo")
    site.train().configure(outputs={"soar": {"webhook": hook.url, "severity": "low"}})
    site.drop(4)
    plant(site, 4)
    run = site.api.trigger(DAILY, {"day": str(site.day(4))})
    site.await_task(run, "wait_for_analysts", "deferred")
    site.sign_off(4)
    assert site.ending(run) == "success" and hook.taken
    search = f"{site.airflow.address}/decades/search?q=tanger*"
    assert SECRET in session(site, "ann").get(search).text
    logs = "".join(path.read_text() for path in site.airflow.folder.rglob("*.log"))
    assert site.logs(run) and SECRET not in str([logs, hook.taken, session(site, "vic").get(search).text])


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_an_analyst_logs_in_marks_an_incident_and_signs_off_and_retraining_runs(site):
    site.train()
    site.drop(4, *(("remote_logon", f"U{n}", "NTLM/Network", "C9", name, 1) for n, name in enumerate(HOSTILE)))
    site.backfill(4, 4)
    site.await_task(run := site.run_id(4), "wait_for_analysts", "deferred")
    with browser() as page:
        requested, dialogs = [], []
        page.on("request", lambda request: requested.append(request.url) if request.frame.parent_frame else None)
        page.on("dialog", lambda dialog: dialogs.append(dialog.dismiss()))
        page.goto(site.airflow.address)
        log_in(site, page, "ann")
        page.get_by_role("link", name="Review", exact=True).click()
        frame = page.frame_locator("iframe")
        frame.get_by_role("link", name=str(site.day(4))).click()
        frame.get_by_role("link", name="3 accounts were used from C9").click()
        expect(frame.locator("#marking")).to_contain_text(HOSTILE[0])
        for key, outcome in (("b", "benign"), ("u", "open"), ("m", "malicious")):
            # A key is lost if the page's script has not run yet, or if Airflow's page has the focus.
            until(lambda: frame.locator("h1").evaluate("() => document.readyState") == "complete")
            frame.get_by_role("link", name="All of").press(key)
            expect(frame.locator("h1 .tag")).to_have_text(outcome)
        assert site.task(run, "retrain")["state"] is None
        frame.get_by_role("link", name="All of").click()
        frame.get_by_text("Sign off the day").click()
        frame.get_by_role("button", name="Sign off", exact=True).click()
        expect(frame.locator("main")).to_contain_text("Signed off by ann")
        assert site.ending(run) == "success"
        frame.get_by_role("link", name="Days").click()
        expect(frame.locator("tr.item").first).to_contain_text("done")
    assert not dialogs and {address.partition("/decades/")[0] for address in requested} == {site.airflow.address}
    assert site.sql("SELECT DISTINCT reviewed_by FROM review WHERE verdict = 'malicious'") == [("ann",)]
    assert not any(map(site.knows, HOSTILE))


def log_in(site, page, user):
    page.locator("[name=username]").fill(user)
    page.locator("[name=password]").fill(password(site, user))
    page.locator("button[type=submit]").click()


def test_a_login_that_is_removed_lowered_or_given_a_new_password_loses_its_rights_at_once(site):
    ann, bob, root = session(site, "ann"), session(site, "bob"), site.airflow.address
    assert {one.get(f"{root}/decades/").status_code for one in (ann, bob)} == {200}
    site.configure(airflow={"users": {"ann": "viewer"}})
    for visitor in (bob, session(site, "bob")):
        assert {visitor.get(root + path).status_code for path in ("/decades/", "/api/v2/dags")} <= {401, 403}
    assert "(read only)" in ann.get(f"{root}/decades/").text
    passwords = json.loads(site.airflow.passwords_file.read_text())
    site.airflow.passwords_file.write_text(json.dumps(passwords | {"ann": "another"}))
    assert (
        ann.get(f"{root}/decades/").status_code in (401, 403)
        and session(site, "ann").get(f"{root}/decades/").is_success
    )


def test_a_backfill_from_airflows_form_sends_and_a_note_outlasts_the_login_and_the_button_relearns(site, hook):
    site.train().configure(outputs={"soar": {"webhook": hook.url}})
    site.drop(4, *STOLEN)
    with browser() as page:
        page.goto(site.airflow.address)
        log_in(site, page, "ann")
        page.get_by_role("link", name="Review", exact=True).wait_for()
        page.goto(f"{site.airflow.address}/dags/{DAILY}")
        page.get_by_role("button", name="Trigger").first.click()
        page.get_by_text("Backfill", exact=True).click()
        for _ in ("from", "to"):
            page.get_by_text("Select date and time").first.click()
            (field := page.locator("[placeholder='YYYY/MM/DD']:visible")).fill(f"{site.day(4):%Y/%m/%d}")
            page.get_by_text("Date Range").click()
            expect(field).to_have_count(0)
        page.locator("label:has(input[name=element_send_in_backfill])").click()
        page.get_by_role("button", name="Run Backfill").click()
        site.await_task(run := site.run_id(4), "wait_for_analysts", "deferred")
        until(lambda: hook.taken)
        site.sign_off(4)
        assert site.ending(run) == "success"

        page.goto(f"{site.airflow.address}/decades/days/{site.day(4)}/incidents/1")
        page.fill("[name=note]", "I called the desk")
        page.context.clear_cookies()
        page.get_by_role("button", name="Malicious").click()
        expect(page.locator("#unsaved")).to_have_value("I called the desk")
        page.get_by_role("link", name="Log in").click()
        log_in(site, page, "ann")
        expect(page.locator("[name=note]")).to_have_value("I called the desk")
        page.get_by_role("button", name="Malicious").click()
        expect(page.locator("td.verdict").first).to_contain_text("I called the desk")

        page.get_by_role("link", name="Days").click()
        assert site.sql("TABLE reporting.late_verdicts")
        page.get_by_role("button", name="Relearn").click()
        expect(page.get_by_role("status")).to_contain_text("Relearning has started")
        [relearning] = site.api.call("GET", f"dags/{RELEARN}/dagRuns", order_by="-run_after", limit=1)["dag_runs"]
        assert relearning["triggering_user_name"] == "ann"
        assert site.ending(relearning["dag_run_id"], RELEARN) == "success"
        page.reload()
        expect(page.locator("main")).not_to_contain_text("Late verdicts")
