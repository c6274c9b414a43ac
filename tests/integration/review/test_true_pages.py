"""No page misleads, and each download equals its page."""

import csv
import io

import pytest
from playwright.sync_api import expect

from decades.review.pages import evidence
from tests.support.pages import browser, client, downloaded, served
from tests.support.site import STOLEN, cli
from tests.support.writers import forms, logs

DAY = "2025-01-04"


def logon(day, user, source, clock="12:00:00", fails=False, to="srv1", address="-"):
    time = f"2025-01-0{day}T{clock}Z"
    return logs.ecs(logs.logon(user, source, to, time, 4625 if fails else 4624, IpAddress=address))


def write(site, name, events):
    (site.inbox / f"{name}.json").write_text(logs.json_lines(events))


def row_of(site, **names):
    condition = " AND ".join(f"{field} = %({field})s" for field in names)
    return site.value(f"SELECT id FROM review WHERE {condition} ORDER BY day DESC, rank", **names)


@pytest.fixture
def sprayed(empty):
    """On day 4, kali tries six people who work from their own desks."""
    for day in (1, 2, 3, 4):
        write(empty, f"desks-{day}", [logon(day, f"p{n}", f"desk{n}", "13:00:00") for n in range(6)])
        write(empty, f"typos-{day}", [logon(day, "p5", "desk5", fails=True)])
    write(empty, "spray", [logon(4, f"p{n}", "kali", f"12:00:0{n}", fails=True, address="10.6.6.6") for n in range(6)])
    empty.train().configure(review={"budget": 200})
    empty.drop(4)
    empty.run(4)
    return empty


def test_the_process_tree_has_every_command_or_says_what_it_leaves_out(site):
    programs = [forms.starts(DAY, [f"tool{n} /x"], path=rf"C:\t\tool{n}.exe", parent=r"C:\t\sh.exe") for n in range(25)]
    commands = [f"net user name{n}" for n in range(20)] + ["net " + "x" * 2000 + " the-end"]
    net = forms.starts(DAY, commands, path=r"C:\t\net.exe", parent=r"C:\t\sh.exe")
    (site.inbox / "starts.json").write_text("".join([*programs, net]))
    (site.inbox / "flood.json").write_text(forms.starts("2025-01-05", [f"cmd /c echo {n}" for n in range(400)]))
    for number in (4, 5):
        site.drop(number)
        site.run(number)
    with served(site) as address, browser() as page:
        page.goto(f"{address}/days/{DAY}/incidents/1")
        tree = page.locator("#process-tree")
        tree.get_by_text("17 more lines").click()
        tree.get_by_text("more characters").click()
        expect(tree.locator(".branch:visible")).to_have_count(47)
        expect(tree).to_contain_text("the-end", use_inner_text=True)
        page.goto(f"{address}/days/2025-01-05/incidents/1")
        expect(tree).to_contain_text("It leaves out 100 more command lines")
        tree.get_by_role("link", name="All command lines").click()
        expect(page.locator("main")).to_contain_text("400 distinct lines")
    assert len(downloaded(client(site, "ann"), "/days/2025-01-05/incidents/1/commands")) == 400
    assert "cmd /c echo 399" in cli("review", "show", site.rows(5)[0].id).output


def test_a_sprays_target_is_not_shown_as_the_attacker(sprayed):
    sprayed.sql("UPDATE review SET verdict = 'malicious' WHERE source = 'kali'")
    write(sprayed, "later", [logon(5, "p1", "desk1", to="srv2"), logon(5, "new", "kali", to="srv3")])
    sprayed.drop(5)
    sprayed.run(5)
    with served(sprayed) as address, browser() as page:
        page.goto(f"{address}/rows/{row_of(sprayed, destination='srv2')}")
        expect(page.locator("#attacked-before")).to_contain_text("was the target of an attack, in 1 other row")
        expect(page.locator(".alarm")).to_have_count(0)
        page.goto(f"{address}/rows/{row_of(sprayed, destination='srv3')}")
        expect(page.locator(".alarm")).to_contain_text("Already judged malicious: 6 other rows")
    assert sprayed.sql("SELECT name FROM reporting.risky_entities WHERE malicious > 0") == [("kali",)]


def test_did_it_get_in_is_a_no_only_while_the_logs_hold_no_later_success(sprayed, monkeypatch):
    with served(sprayed) as address, browser() as page:
        answer = page.locator("#got-in")

        def after(*events):
            write(sprayed, f"later-{hash(str(events))}", events)
            sprayed.ingest()
            page.goto(f"{address}/days/{DAY}/incidents/1")
            return answer.inner_text()

        assert "up to 2025-01-05 have no later success from kali" in after(logon(5, "p1", "desk1"))
        text = after(logon(6, "p2", "elsewhere"))
        assert (
            "no later success" not in text and "had not used" in text and "p2@corp NTLM/Network from elsewhere" in text
        )
        text = after(logon(7, "one", "-", address="10.6.6.6"), logon(8, "two", "made-up", address="10.6.6.6"))
        assert "Other accounts succeeded from there" in text and "one@corp" in text and "two@corp" in text
        text = after(logon(9, "p3", "kali"))
        assert "also succeeded from there" in text and "p3@corp NTLM/Network from kali" in text and "desk" not in text
        monkeypatch.setattr(evidence, "SECONDS", 1e-9)
        page.reload()
        expect(answer).to_contain_text("have not been looked at")
        answer.get_by_role("link", name="Look at all days").click()
        expect(answer).to_contain_text("p3@corp")
    assert "p3@corp logged on to srv1 from kali" in cli("review", "show", row_of(sprayed, source="kali")).output


def test_a_late_verdict_has_its_button_for_analysts(site):
    site.drop(4, *STOLEN)
    site.finish(4)
    assert "Relearn" not in client(site, "ann").get("/").text
    site.sql("UPDATE review SET verdict = 'malicious' WHERE rank = 1")
    for path in ("/", f"/days/{DAY}"):
        assert [">Relearn<" in client(site, name).get(path).text for name in ("ann", "viewer")] == [True, False]


def test_a_download_has_what_its_page_has_and_no_formula(site):
    at, kerberos = f"{DAY}T09:00:00Z", {"AuthenticationPackageName": "Kerberos"}
    write(site, "logons", [logs.ecs(logs.logon(user, "-", "srv1", at, **kerberos)) for user in ("WS1$", "joe")])
    commands = ["cmd /c a;=1+1", 'cmd /c b; "@SUM(1)', "=cmd", *(f"cmd /c step{n}" for n in range(2100))]
    (site.inbox / "starts.json").write_text(forms.starts(DAY, commands))
    site.configure(timezone="Asia/Tokyo", review={"budget": 60})
    site.drop(4)
    site.run(4)
    site.sql("UPDATE review SET note = E'x;-2+3\\n=4\\t+5' WHERE account = 'joe@corp'")
    ann = client(site, "ann")
    rows = {one["user"]: one for one in downloaded(ann, f"/days/{DAY}/rows")}
    assert (rows["joe@corp"]["source"], rows["joe@corp"]["holder"]) == ("10.0.0.7", "ws1")
    assert rows["joe@corp"]["first_at"] == f"{DAY} 18:00:00+09:00"
    assert "cmd /c step7\n" in rows["ann@corp"]["command_lines"] and len(rows["ann@corp"]["command_lines"]) < 32_767
    assert sum(one["kind"] == "command line" for one in downloaded(ann, "/search", q="cmd")) == len(commands)
    assert not any(one["command_lines"] for one in downloaded(client(site, "viewer"), f"/days/{DAY}/rows"))
    cli("review", "allow", "user=a;=1", "--reason", "x;=1", "--until", "2030-01-01")
    pages = ["/", "/cases", "/rules", f"/days/{DAY}", f"/days/{DAY}/rows", "/search"]
    texts = [ann.get(path, params={"format": "csv", "q": "cmd" * (path == "/search")}).text for path in pages]
    assert not any(
        cell.startswith(("{", "[")) for text in texts for line in csv.reader(io.StringIO(text)) for cell in line
    )
    for text in [*texts, cli("report", "allow_rules", "--format", "csv").stdout]:
        cells = [cell for mark in ",;\t" for line in csv.reader(io.StringIO(text), delimiter=mark) for cell in line]
        assert not [cell for cell in cells if cell.lstrip(' "').startswith(("=", "+", "@")) or cell.startswith("-2+")]
