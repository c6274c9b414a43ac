"""Nothing that an analyst has done is lost, or done unseen. What a page does is tried in a real browser."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect

from tests.support.pages import browser, client, downloaded, items, served
from tests.support.site import STOLEN, cli

DAY = "/days/2025-01-04"


@pytest.fixture
def bob(site):
    site.drop(4, *STOLEN)
    site.run(4)
    return client(site, "bob")


@pytest.fixture
def page(site, bob):
    """Open ann's browser page, whose `visit` takes a path."""
    with served(site) as address, browser() as page:
        page.visit = lambda path: page.goto(address + path)
        yield page


def test_a_double_click_saves_once(site, page):
    sent = []
    page.on("request", lambda request: sent.append(request.url) if request.method == "POST" else None)
    page.visit(f"{DAY}/incidents/1")
    page.get_by_role("button", name="Malicious").dblclick(delay=20)
    expect(page.get_by_role("status")).to_contain_text("Rows changed: 3")
    # On a quick server, the second click meets the next page.
    page.get_by_role("button", name="Benign").dispatch_event("click", {"detail": 2})
    page.visit("/cases/1")
    page.fill("[name=note]", "called the desk")
    page.get_by_role("button", name="Save").dblclick(delay=20)
    expect(page.get_by_role("status")).to_contain_text("Saved")
    assert len(sent) == 2 and site.value("SELECT count(*) FROM verdict_history") == 3
    expect(page.locator("[name=note]")).to_have_value("")


def test_a_form_that_arrives_twice_is_saved_once_with_no_conflict(site, bob):
    forms = {
        "/incidents/2/case": {"case": "new"},
        "/cases/1": {"version": 0, "state": "investigating", "note": "mine"},
        "/mark": {"verdict": "unsure", "item": items(bob, DAY)[0], "back": DAY},
        "/rules": {"field": "user", "pattern": "U5", "reason": "known", "last_day": "2030-01-01"},
        f"{DAY}/sign-off": {"edition": 1},
    }
    for path, form in forms.items():
        with ThreadPoolExecutor(2) as threads:
            sent = [threads.submit(bob.post, path, data=form, follow_redirects=False) for _ in range(2)]
        assert len({(one.result().status_code, one.result().headers["location"]) for one in sent}) == 1
    tables = "cases", "case_notes WHERE note = 'mine'", "rules", "sign_offs", "verdict_history"
    assert [site.value(f"SELECT count(*) FROM {table}") for table in tables] == [1, 1, 1, 1, 3]


def test_notes_are_a_thread_even_if_they_cross(site, bob, page):
    row = site.rows(4)[0].id
    page.visit(f"/rows/{row}")
    bob.post("/mark", data={"verdict": "unsure", "item": f"row:{row}:0", "note": "asked the owner"})
    for note in ("it is a kiosk", "a slip"):
        page.fill("[name=note]", note)
        page.get_by_role("button", name="Save note only").click()
        expect(page.locator("td.verdict .note").last).to_have_text(note)
    page.get_by_role("button", name="Undo").click()
    thread = [r"bob, \d{4}-\d\d-\d\d \d\d:\d\d: asked the owner", r"ann, \d{4}-\d\d-\d\d \d\d:\d\d: it is a kiosk"]
    expect(page.locator("td.verdict .why")).to_have_text(list(map(re.compile, thread)))
    assert "The note is empty" in bob.post("/mark", data={"verdict": "keep", "item": f"row:{row}:0"}).text
    everywhere = [
        downloaded(bob, f"{DAY}/rows")[0]["note"],
        bob.get("/search?q=asked+kiosk").text,
        bob.get(f"{DAY}/rows?q=asked").text,
        bob.get("/api/incidents/1").text,
        cli("review", "show", row).output,
        str(site.sql("TABLE row_notes")),
    ]
    assert all("asked the owner" in text and "it is a kiosk" in text and "a slip" not in text for text in everywhere)


def test_a_note_that_repeats_a_colleagues_has_its_own_author(site, bob):
    for name, verdict in (("ann", "keep"), ("bob", "malicious"), ("cy", "keep"), ("dan", "keep")):
        visitor = client(site, name)
        form = {"verdict": verdict, "item": items(visitor, f"{DAY}/rows")[0], "note": "ticket 4711"}
        change = visitor.post("/mark", data=form).url.params["change"]
    visitor.post("/undo", data={"change": change})
    assert [one.written_by for one in site.sql("TABLE row_notes ORDER BY version")] == ["ann", "bob", "cy"]


def test_a_sign_off_is_refused_if_a_colleague_has_changed_verdicts_and_says_which(site, bob, page):
    bob.post("/mark", data={"verdict": "malicious", "item": items(bob, DAY)[0]})
    page.visit(DAY)
    edition = client(site, "soar").get(f"/api{DAY}").json()["edition"]
    bob.post("/mark", data={"verdict": "none", "item": items(bob, DAY)[0]})
    assert client(site, "soar").post(f"/api{DAY}/sign-off", json={"edition": edition}).status_code == 409
    page.get_by_text("Sign off the day").click()
    page.get_by_label("Note on the day").fill("all quiet")
    page.get_by_role("button", name="Sign off", exact=True).click()
    expect(page.get_by_role("alert")).to_contain_text("bob changed 3 rows from malicious to open")
    assert site.state(4) == "in review"
    page.get_by_role("link", name="Go back").click()
    ann = client(site, "ann")
    expect(page.get_by_label("Note on the day")).to_have_value("all quiet")
    ann.post("/mark", data={"verdict": "unsure", "item": items(ann, DAY)[0]})
    page.get_by_role("button", name="Sign off", exact=True).click()
    expect(page.locator("main")).to_contain_text("Signed off by ann: all quiet")


def test_the_command_replaces_a_colleagues_verdict_only_if_told_to(site, bob):
    first, second = (row.id for row in site.rows(4)[:2])
    bob.post("/mark", data={"verdict": "malicious", "item": f"row:{first}:0"})
    for verdict in ("benign", "none"):
        assert f"row {first} is malicious, by bob" in cli("review", "mark", verdict, first, second).output
    assert [row.verdict for row in site.rows(4)[:2]] == ["malicious", None]
    cli("review", "mark", "benign", first, second, "--overrule")
    assert "Rows marked: 1" in cli("review", "mark", "unsure", first).output


def test_a_cases_timeline_says_who_took_an_incident_out_and_offers_it_back(site, bob, page):
    site.drop(5, *STOLEN)
    site.run(5)
    page.visit("/days/2025-01-05/incidents/1")
    page.get_by_text("Move it").click()
    page.get_by_role("button", name="Take it out").click()
    page.get_by_text("Put it in a case").wait_for()
    page.visit("/cases/1")
    trace = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d\s*Taken out: 3 accounts were used from C9 \(2025-01-05\)\s*ann")
    expect(page.locator("#timeline")).to_contain_text(trace)
    assert "ann: Taken out" in cli("case", "show", 1).output and "Taken out" in cli("case", "export", 1).output
    page.locator("#related tr", has_text="3 accounts").get_by_role("button", name="Add to this case").click()
    expect(page.locator("main")).to_contain_text("2 incidents on 2 days")
    cli("forget", site.inbox / "auth-5.txt", "--yes")
    assert "Gone after a rerun or a correction: 3 accounts" in bob.get("/cases/1").text
