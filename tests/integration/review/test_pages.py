"""The review pages on a real database. tests/acceptance has them under Airflow's login, in a browser."""

import csv
import html
import io
import re
from urllib.parse import urlencode

import pytest

from tests.support.pages import client, items
from tests.support.site import HOSTILE, STOLEN, cli
from tests.support.writers import forms, logs

DAY = "/days/2025-01-04"
UNSEEN = "\u200b\u202e\u00ad\u3164\U000e0041"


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
    assert page.count("x &lt;script&gt;alert(1)&lt;/script&gt; --password ********") == 5 and "Hunter2x" not in page


def test_only_analysts_read_original_records(site, ann):
    case = ann.post("/incidents/1/case", data={"case": "new"}).url.path
    viewer = client(site, "viewer")
    for address in (f"{DAY}/incidents/1", f"/rows/{site.rows(4)[0].id}", f"{case}/report"):
        assert ",C9,S2,NTLM" in ann.get(address).text
        assert ",C9,S2,NTLM" not in viewer.get(address).text and "auth-4.txt" in viewer.get(address).text


def test_an_old_malicious_verdict_comes_first_however_many_benign_ones_follow(site, ann):
    mark(ann, "malicious", items(ann, f"{DAY}/rows")[0], note="ticket 77")
    site.configure(review={"budget": 60})
    site.drop(5, *(("remote_logon", "U2", "NTLM/Network", "C9", f"X{n}", 1) for n in range(15)))
    site.run(5)
    site.sql("UPDATE review SET verdict = 'benign' WHERE day = '2025-01-05'")
    site.drop(6, ("remote_logon", "U7", "NTLM/Network", "C9", "S0", 1))
    site.run(6)
    page = ann.get("/days/2025-01-06/incidents/1").text
    assert "U7" in page.partition("</h1>")[0] and page.index("ticket 77") < page.index('id="marking"')


def test_a_refused_note_is_handed_back_and_undo_is_offered_on_later_pages(site, ann):
    bob, stale = client(site, "bob"), items(ann, DAY)[0]
    mark(ann, "malicious", stale)
    refused = mark(bob, "benign", stale, note="I called <them>")
    assert refused.status_code == 409 and "I called &lt;them&gt;</textarea>" in refused.text
    assert "Undo" not in bob.get(DAY).text
    [change] = re.findall(r'name="change" value="(\d+)"', ann.get(f"{DAY}/incidents/2").text)
    ann.post("/undo", data={"change": change})
    assert verdicts(site) == [None] * 3 and "Undo" not in ann.get(DAY).text


def test_a_download_has_the_whole_list_under_its_filter(site, ann):
    site.drop(5, *(("remote_logon", "U2", "NTLM/Network", f"Y{n // 15}", f"X{n % 15}", 1) for n in range(150)))
    site.configure(review={"budget": 200})
    site.run(5)

    def lines(address):
        return list(csv.DictReader(io.StringIO(ann.get(f"{address}format=csv").content.decode("utf-8-sig"))))

    assert len(lines("/days/2025-01-05/rows?q=x*&")) == len(lines("/days/2025-01-05/events?q=u2+ntlm&")) == 150
    assert [line["high"] for line in lines("/?")][-2:] == ["1", "1"] and lines(f"{DAY}?")[0]["size"] == "3"


def test_sign_off_counts_the_open_rows_that_will_be_learned(site, ann):
    assert "learns 5 open rows as normal. Of those, 3 are in incidents of high" in ann.get(DAY).text
    mark(ann, "malicious", items(ann, DAY)[0])
    site.drop(5, *STOLEN)
    site.run(5)
    assert cli("review", "sign-off", site.day(5)).output.endswith("Retraining learns 2 open rows as normal.\n")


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
    names = [*HOSTILE, f"a{UNSEEN}b"]
    for number in (4, 5):
        site.drop(number, *(("remote_logon", "U1", "NTLM/Network", name, name[::-1], 1) for name in names))
    start = forms.start(command=" ".join(names), time="2025-01-05T10:00:00Z")
    (site.inbox / "start.json").write_text(logs.json_lines([logs.ecs(start)]))
    (site.home / "people.csv").write_text(f"account,owner\nU1,{HOSTILE[0]}\n")
    site.configure(review={"context": "people.csv", "budget": 6})
    site.run(4)
    site.run(5)
    browser = client(site, HOSTILE[0])
    mark(browser, "malicious", *items(browser, DAY), note=HOSTILE[0])
    browser.post(
        "/cases/1", data={"version": 0, "state": "open"} | dict.fromkeys(("title", "owner", "note"), HOSTILE[0])
    )
    typed = [f"/search?{urlencode({'q': name})}" for name in names]
    typed += [f"/rules/preview?{urlencode({'field': 'source', 'pattern': name, 'reason': name})}" for name in names]
    seen, waiting, everything = set(), {"/", *typed}, ""
    while waiting - seen:
        seen.add(address := min(waiting - seen))
        page = browser.get(address)
        assert page.status_code == 200, address
        if page.headers["content-type"].startswith("text/csv"):
            cells = [cell for line in csv.reader(io.StringIO(page.text)) for cell in line]
            assert "attachment" in page.headers["content-disposition"] and not any(cell[:1] == "=" for cell in cells)
            continue
        assert HOSTILE[0] not in page.text and not {*page.text} & {*UNSEEN}, address
        links = set(map(html.unescape, re.findall(r'<a [^>]*href="(/[^"]*)"', page.text)))
        # The routine names' pages are many, and alike.
        waiting |= {link for link in links if not re.search(r"(name|q)=(%22)?[UCSPD]\w{1,2}\b|2025-01-0[123]", link)}
        everything += page.text
    assert all(name in html.unescape(everything) for name in HOSTILE) and "Last seen together" in everything
    assert r"a\u200b\u202e\u00ad\u3164\U000e0041b" in everything and {"/cases/1/report", "/cases?format=csv"} <= seen


@pytest.mark.parametrize(
    "address",
    [
        *("/days/2031-01-01", "/days/soon", f"{DAY}?page=0", f"{DAY}?q=%00", "/rows/99999999999", "/static/app.py"),
        *(
            "/cases/99999999999",
            "/cases/7/report",
            "/incidents/999",
            f"{DAY}?format=xls",
        ),
        "/search?q=" + "+".join(map(str, range(201))),
        *("/rules/preview?field=user&pattern=*", "/rules/preview?field=x&pattern=%00&field=user&pattern=a"),
    ],
)
def test_a_bad_address_gets_a_page_that_says_so(ann, address):
    answer = ann.get(address)
    assert 400 <= answer.status_code < 500 and 'role="alert"' in answer.text


def test_a_form_cannot_send_the_browser_elsewhere(ann):
    data = {"verdict": "benign", "item": items(ann, DAY)[0], "back": "//elsewhere.example/"}
    assert ann.post("/mark", data=data, follow_redirects=False).headers["location"].startswith("/?")
