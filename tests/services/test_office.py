"""The disorderly office, from its files to its incidents, on default settings."""

import json
import re

import pytest
from playwright.sync_api import expect

from decades.evaluation.simulators.office.simulation import Office
from tests.support import claims
from tests.support.pages import browser, served
from tests.support.site import cli
from tests.support.week import Week


@pytest.fixture(scope="module")
def week(tmp_path_factory, new_database):
    return Week(tmp_path_factory.mktemp("office"), new_database(), "office", users=100)


def test_everyday_attacks_lead_among_the_disorder(week):
    assert week.value("SELECT sum(rejected) FROM files") == 0
    rows = week.listed
    quiet = rows[rows.attack == "quiet"]
    assert (quiet["rank"] <= 100).mean() >= 0.8 and quiet.explanation.str.contains(r"ws\d+").all()
    first = rows.groupby("attack").incident.min().drop("quiet")
    assert len(first) == 6 and first.max() <= 5, first

    from_outside = rows[(rows.type == "failed_logon") & rows.source.str.startswith("198.18.")]
    patch = rows[rows.process.str.contains(r"update-agent|\\kb")]
    assert set(from_outside["shape"]) == {"internet"} and set(patch["shape"]) == {"shared"}
    assert from_outside.groupby("day").incident.nunique().max() == patch.incident.nunique() == 1
    assert rows.groupby(["day", "incident"]).size()[week.day(9), patch.incident.min()] == 49
    members = "SELECT count(*) FROM scores WHERE day = %(day)s AND member_of = %(number)s"
    assert week.value(members, day=week.day(9), number=int(patch.incident.min())) > 200
    assert not week.sql("SELECT * FROM checks WHERE name = 'new_entities' AND outcome <> 'passed'")


def test_every_claim_of_every_sentence_and_title_is_true_of_the_stored_events(week):
    checked = claims.check_all(week)
    assert checked.total() > 7000
    told = {
        "first",
        "also_first",
        "last_met",
        "usual",
        "volume",
        "variety",
        "failures",
        "hour",
        "parent",
        "new",
        "shared",
    }
    titled = {"guessing", "spraying", "chain", "arrival", "new_accounts", "started", "internet", "action", "leftovers"}
    assert told | titled <= checked.keys()


def test_a_false_claim_is_noticed(week):
    logs, row = claims.Logs(week), week.sql("SELECT * FROM review WHERE explanation ~ '^600 logons' ORDER BY rank")[0]
    for true, false in (("600 logons", "599 logons"), ("at 13:20", "at 13:21"), ("failed from", "fled from")):
        with pytest.raises(AssertionError):
            claims.Sentences(logs, row).check(row.explanation.replace(true, false))


def test_attack_days_have_the_attack_among_the_high_incidents_and_other_days_have_few(week):
    high = week.listed[week.listed.severity == "high"]
    assert set(high.dropna(subset="attack").day) == {week.day(number) for number in (9, 10, 13)}
    assert (
        high[high.attack.isna()].groupby("day").incident.nunique().drop(high.dropna().day, errors="ignore").le(3).all()
    )


DECIDING = {
    "spray": [
        r"ws\d+ failed to log on as 80 accounts",
        "T1110",
        "wrong password",
        "Did it get in",
        "at most \\d a day|and none in",
    ],
    "guessing": [
        "failed to log on 600 times",
        "and then succeeded",
        "from there at 13:20",
        "also succeeded",
        "wrong password",
    ],
    "document": ["winword.exe started", "-WindowStyle Hidden", 'group "Domain Admins"', "on no host in the 8 days"],
    "remote service": [
        r"services.exe on app\d+",
        r"C:.Windows.[a-z]{8}\.exe",
        "is new to the site",
        "NTLM/Network from",
    ],
    "service by hand": [
        r"svc-\d@corp logged on to",
        "RemoteInteractive",
        r"Negotiate/Batch\s12",
        "whoami.exe. /groups",
    ],
}


def test_each_attack_is_decided_from_its_page_in_a_browser_with_the_files_gone(week):
    assert not list(week.inbox.iterdir())
    attacks = week.listed.dropna(subset="attack").sort_values("rank").groupby("attack").first()
    with served(week) as address, browser() as page:
        for attack, needed in DECIDING.items():
            page.goto(f"{address}/days/{attacks.day[attack]}")
            page.click(f"a.title[href$='/incidents/{attacks.incident[attack]:.0f}']", timeout=5000)
            for text in [*needed, "Before and after", "Habits of", "Hours"]:
                expect(page.locator("main")).to_contain_text(re.compile(text), use_inner_text=True)
            page.get_by_text("Original record").first.click()
            expect(page.locator("pre.original").first).to_contain_text(re.compile("EventID|event_id"))
            for key, outcome in (("m", "malicious"), ("u", "open")):
                page.wait_for_load_state()  # The keys' script comes after the text.
                page.keyboard.press(key)
                expect(page.locator("h1 .tag")).to_have_text(outcome)


def test_every_page_fits_a_phone(week):
    day, row = f"/days/{week.day(9)}", week.rows(9)[0].id
    addresses = [
        *("/", day, f"{day}/rows", f"{day}/events?q=ws001", *(f"{day}/incidents/{n}" for n in range(1, 6))),
        *(f"/rows/{row}", "/entity?type=user&name=u001@corp", "/cases", "/cases/1", "/search?q=whoami", "/rules"),
        "/rules/preview?field=user&pattern=u001&reason=x",
    ]
    with served(week) as address, browser(width=420) as page:
        for path in addresses:
            assert page.goto(address + path).ok
            page.evaluate("document.querySelectorAll('details').forEach((one) => (one.open = true))")
            assert page.evaluate("document.documentElement.scrollWidth") <= 420, path


def test_a_five_day_attack_is_one_case(home, new_database):
    week = Week(home, new_database(), "office-campaign", users=60)
    leading = week.listed.dropna(subset="attack").sort_values("rank").groupby("day").first()
    assert len(leading) == 5 and leading.case_id.notna().all() and leading.case_id.nunique() == 1
    in_the_case = week.listed[week.listed.case_id == leading.case_id.iloc[0]]
    assert in_the_case.groupby(["day", "incident"]).attack.count().gt(0).mean() >= 0.8
    assert claims.check_all(week)["many_accounts"]
    report = cli("case", "export", int(leading.case_id.iloc[0])).output
    assert all(str(day) in report for day in leading.index) and "-WindowStyle Hidden" in report
    shown = cli("case", "show", int(leading.case_id.iloc[0])).output
    assert all(f"{day}, incident {number:.0f}, " in shown for day, number in leading.incident.items())
    assert re.search(r"-WindowStyle Hidden.*\n.*WINWORD.EXE\n +record [\d,]+ of .*2025-01-09-winlogbeat.json", shown)
    assert not re.search(r"<script|<link|<img|href=|src=|url\(", report)


def test_the_attacks_change_no_benign_event():
    attacked, calm = (Office(40, 13, scenario, 3).events(9) for scenario in ("office", "office-none"))
    assert [event for event in attacked if not event.attack] == calm != attacked


def test_the_drill_needs_no_labels(tmp_path):
    rows = [f"2025-01-0{day} 09:00,u{n},door{n}-{door}\n" for day in range(1, 6) for n in range(9) for door in range(3)]
    (folder := tmp_path / "logs").mkdir()
    (folder / "badges.csv").write_text("time,user,door\n" + "".join(rows))
    (tmp_path / "the home" / "decades.toml").write_text(
        'model.min_steps = 50\nevent_types.badge.fields = { user = "user", door = "door" }\n'
        'sources.doors.event_type = "badge"'
    )
    printed = cli("evaluate", folder, "--drill", "--train-days", 4, "--test-days", 1, "--json").stdout
    found = {line["detector"]: (line["caught"], line["takeovers"]) for line in map(json.loads, printed.splitlines())}
    assert found == dict.fromkeys(["decades", "first-seen", "naive-bayes"], (pytest.approx(1), 3))
    assert "Give it more days" in cli("evaluate", folder, "--drill", "--train-days", 1, "--test-days", 1).output
