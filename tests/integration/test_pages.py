"""The review pages on a real database. tests/acceptance has them under Airflow's login, in a browser."""

import html
import re

import pytest

from tests.support import forms, logs
from tests.support.pages import client, items
from tests.support.site import HOSTILE

DAY = "/days/2025-01-04"
STOLEN = [("remote_logon", f"U{n}", "NTLM/Network", "C9", "S2", 1) for n in (0, 1, 3)]


def mark(browser, verdict, *chosen, **more):
    return browser.post("/mark", data={"verdict": verdict, "item": chosen, "back": DAY, **more})


def verdicts(site):
    return [row.verdict for row in site.rows(4)[:3]]


@pytest.fixture
def ann(site):
    site.drop(4, *STOLEN)
    site.run(4)
    return client(site, "ann")


def test_an_incident_is_marked_at_once_and_undone_at_once(site, ann):
    page = mark(ann, "malicious", items(ann, DAY)[0], note="stolen")
    assert verdicts(site) == ["malicious"] * 3 and (site.rows(4)[0].reviewed_by, site.rows(4)[0].note) == (
        "ann",
        "stolen",
    )
    change = {"change": page.url.params["change"]}
    client(site, "bob").post("/undo", data=change)
    assert verdicts(site) == ["malicious"] * 3
    ann.post("/undo", data=change)
    assert verdicts(site) == [None] * 3 and site.value("SELECT count(*) FROM verdict_history") == 6


def test_two_analysts_never_silently_overwrite_each_other(site, ann):
    bob, incident, rows = client(site, "bob"), items(ann, DAY)[0], items(ann, f"{DAY}/rows")
    first = mark(ann, "malicious", rows[0])
    for stale in ([incident], rows):
        answer = mark(bob, "benign", *stale)
        assert answer.status_code == 409 and "ann" in answer.text and verdicts(site) == ["malicious", None, None]
    mark(bob, "benign", items(bob, DAY)[0])
    assert verdicts(site) == ["malicious", "benign", "benign"]
    mark(bob, "unsure", items(bob, f"{DAY}/rows")[0])
    assert ann.post("/undo", data={"change": first.url.params["change"]}).status_code == 409


@pytest.mark.parametrize("address", [DAY, f"{DAY}/rows"])
def test_selecting_all_lowers_no_malicious_verdict_unless_told_to_overrule(site, ann, address):
    bob = client(site, "bob")
    mark(ann, "malicious", items(ann, DAY)[0])
    page = mark(bob, "benign", *items(bob, address))
    assert [row.verdict for row in site.rows(4)] == ["malicious"] * 3 + ["benign"] * 2
    assert "Kept as malicious or unsure: 3." in page.text
    for alone in ({"item": items(bob, DAY)[0]}, {"item": items(bob, f"{DAY}/rows")[0], "select_all": "on"}):
        assert "Kept as malicious" in mark(bob, "benign", **alone).text and verdicts(site) == ["malicious"] * 3
    page = mark(bob, "benign", *items(bob, address), overrule="on")
    assert verdicts(site) == ["benign"] * 3 and "verdicts that you replaced: 3." in page.text


def test_under_a_filter_an_incident_stands_for_its_matching_rows(site, ann):
    assert "1 of 3" in ann.get(f"{DAY}?q=u3+ntlm").text
    mark(ann, "benign", *items(ann, f"{DAY}?q=u3+ntlm"))
    [whole] = re.findall(r'name="whole" value="([^"]+)"', ann.get(f"{DAY}/incidents/1?q=u0").text)
    mark(ann, "unsure", whole=whole)
    assert {row.account: row.verdict for row in site.rows(4) if row.verdict} == {"U3": "benign", "U0": "unsure"}


def test_undoing_a_slip_does_not_make_an_old_benign_verdict_the_latest(site, ann):
    site.drop(5, *STOLEN)
    site.run(5)
    mark(ann, "benign", items(ann, "/days/2025-01-05")[0])
    mark(ann, "malicious", items(ann, DAY)[0])
    slip = mark(ann, "unsure", items(ann, "/days/2025-01-05")[0])
    ann.post("/undo", data={"change": slip.url.params["change"]})
    assert site.sql("SELECT cleared_on FROM malicious_rows") == [(None,)] * 3


def test_any_event_can_be_found_and_marked_and_outlasts_a_rerun(site, ann):
    everything = items(ann, f"{DAY}/events?q=u7")
    assert len(everything) == 4
    mark(ann, "malicious", *everything)
    site.run(4)
    assert [row.verdict for row in site.rows(4) if row.account == "U7"] == ["malicious"] * 4
    assert not items(ann, f"{DAY}/events?q=%25")


def test_a_sign_off_does_not_cover_rows_that_came_after_the_page(site, ann):
    [seen] = re.findall(r'name="edition" value="(\d+)"', ann.get(DAY).text)
    site.configure(review={"budget": 8})
    site.run(4)
    assert ann.post(f"{DAY}/sign-off", data={"edition": seen}).status_code == 409 and site.state(4) == "in review"


def test_filters_narrow_the_lists(site, ann):
    mark(ann, "benign", items(ann, f"{DAY}/rows")[0])
    assert len(items(ann, f"{DAY}/rows?q=ntlm+c9&verdict=open&type=remote_logon")) == 2
    assert len(items(ann, f"{DAY}?q=ntlm")) == 1


def test_an_incident_shows_its_records_and_what_came_before(site, ann):
    mark(ann, "malicious", items(ann, DAY)[0], note="ticket 77")
    site.drop(5, *STOLEN)
    site.run(5)
    page = ann.get("/days/2025-01-05/incidents/1").text
    assert "auth-5.txt" in page and "ticket 77" in page and f"{DAY}/incidents/1" in page


def test_a_row_shows_its_details_and_its_record_as_text(site, ann):
    start = forms.start("U1", command="x <script>alert(1)</script> --password Hunter2x", time="2025-01-05T10:00:00Z")
    (site.inbox / "start.json").write_text(logs.json_lines([logs.ecs(start)]))
    site.drop(5)
    site.run(5)
    row = site.value("SELECT add_to_review(day, key) FROM parents")
    page = ann.get(f"/rows/{row}").text
    assert page.count("x &lt;script&gt;alert(1)&lt;/script&gt; --password ********") == 2 and "Hunter2x" not in page


def test_the_calendar_tells_missing_logs_from_a_calm_day(site, ann):
    site.drop(7)
    site.ingest()
    assert re.search(r"2025-01-05 to 2025-01-06\s.*no logs", ann.get("/").text)
    assert "This day has not been scored" in ann.get("/days/2025-01-07").text


def test_a_rule_is_added_from_a_row_under_its_author(site, ann):
    rule = {"event_type": "remote_logon", "field": ["user", "source"], "pattern": ["*", "C9"]}
    assert "a kiosk" in ann.post("/rules", data=rule | {"reason": "a kiosk", "last_day": "2030-01-01"}).text
    assert site.sql("SELECT patterns, created_by FROM rules") == [({"source": "C9"}, "ann")]


def test_hostile_names_stay_text_on_every_page(site):
    site.drop(4, *(("remote_logon", "U1", "NTLM/Network", name, name[::-1], 1) for name in HOSTILE))
    site.run(4)
    browser = client(site, HOSTILE[0])
    mark(browser, "unsure", *items(browser, DAY), note=HOSTILE[0])
    seen, waiting, everything = set(), {"/"}, ""
    while waiting and len(seen) < 70:
        seen.add(address := min(waiting, key=len))
        page = browser.get(address)
        assert page.status_code == 200 and HOSTILE[0] not in page.text, address
        waiting = (waiting | set(map(html.unescape, re.findall(r'<a [^>]*href="(/[^"]*)"', page.text)))) - seen
        everything += page.text
    assert all(name in html.unescape(everything) for name in HOSTILE) and "Last seen together" in everything


@pytest.mark.parametrize(
    "address",
    ["/days/2031-01-01", "/days/soon", f"{DAY}?page=0", f"{DAY}?q=%00", "/rows/99999999999", "/static/app.py"],
)
def test_a_bad_address_gets_a_page_that_says_so(ann, address):
    answer = ann.get(address)
    assert 400 <= answer.status_code < 500 and 'role="alert"' in answer.text


def test_a_form_cannot_send_the_browser_elsewhere(ann):
    data = {"verdict": "benign", "item": items(ann, DAY)[0], "back": "//elsewhere.example/"}
    assert ann.post("/mark", data=data, follow_redirects=False).headers["location"].startswith("/?")
