"""The JSON API on a real database. tests/acceptance has it under Airflow's login."""

import pytest

from decades.review import api
from decades.workflow.notify import sending
from tests.support.pages import client
from tests.support.site import STOLEN


@pytest.fixture
def ann(site, hook):
    site.configure(outputs={"soar": {"webhook": hook.url}})
    site.drop(4, *STOLEN)
    site.run(4)
    return client(site, "ann")


def test_a_case_system_closes_the_loop_with_what_a_finding_says(site, hook, ann):
    [finding] = hook.taken
    address, version = f"/api/incidents/{finding['finding_info']['uid']}", finding["unmapped"]["version"]
    answer = ann.post(f"{address}/verdict", json={"verdict": "malicious", "version": version, "note": "INC-1"}).json()
    assert answer["changed"] == 3 and answer["incident"] == ann.get(address).json()
    assert {(row["verdict"], row["judged_by"], row["note"]) for row in answer["incident"]["rows"]} == {
        ("malicious", "ann", "INC-1")
    }
    sending.send(site.store, site.settings)
    assert hook.taken[-1]["unmapped"]["version"] == answer["incident"]["version"] != version
    assert ann.get(address.replace("2025-01-04", "2025-01-05")).status_code == 404

    day = ann.get("/api/days").json()["days"][0]
    assert (day["day"], day["state"], day["open_rows"]) == ("2025-01-04", "in review", 2)
    site.configure(review={"budget": 8})
    site.run(4)
    assert ann.post("/api/days/2025-01-04/sign-off", json={"edition": day["edition"]}).status_code == 409
    edition = ann.get("/api/days/2025-01-04").json()["edition"]
    assert ann.post("/api/days/2025-01-04/sign-off", json={"edition": edition}).json()["state"] == "released"


def test_a_colleagues_newer_verdict_is_never_overwritten_unseen(site, ann):
    bob, [listed] = client(site, "bob"), ann.get("/api/incidents?severity=medium").json()["incidents"]
    address = f"/api/incidents/{listed['id']}"
    row = ann.get(address).json()["rows"][0]

    def judge(**more):
        body = {"verdict": "benign", "version": bob.get(address).json()["version"]} | more
        return bob.post(f"{address}/verdict", json=body)

    assert (
        ann.post(f"/api/rows/{row['id']}/verdict", json={"verdict": "malicious", "version": 0}).json()["version"] == 1
    )
    stale = bob.post(f"/api/rows/{row['id']}/verdict", json={"verdict": "benign", "version": 0})
    for answer in (stale, judge(version=listed["version"])):
        assert answer.status_code == 409 and "ann" in answer.json()["detail"]
    assert [one["verdict"] for one in judge().json()["incident"]["rows"]] == ["malicious", "benign", "benign"]
    assert judge(verdict="none").json()["kept"] == 1 and judge(overrule=True).json()["overruled"] == 1
    assert ann.get(address).json()["verdict"] == "benign"
    ann.post(f"{address}/verdict", json={"verdict": "none", "version": ann.get(address).json()["version"]})
    assert ann.get(address).json()["benign"] == 3 and judge(verdict="none").json()["incident"]["open"] == 3


def test_lists_are_filtered_and_paged_and_a_case_is_worked_on(site, ann, monkeypatch):
    def numbers(query):
        return [one["number"] for one in ann.get(f"/api/incidents?{query}").json()["incidents"]]

    site.sql("UPDATE review SET verdict = 'benign' WHERE incident = 2")
    queries = ("day=2025-01-04", "open=true", "severity=high", "day=2025-01-04&since=2025-01-05", "page=2")
    assert list(map(numbers, queries)) == [[1, 2, 3], [1, 3], [1], [], []]
    monkeypatch.setattr(api, "PAGE", 2)
    assert ann.get("/api/incidents").json()["next_page"] == 2

    ann.post(f"/incidents/{site.value('SELECT id FROM incidents WHERE number = 1')}/case", data={"case": "new"})
    [case] = ann.get("/api/cases?state=open").json()["cases"]
    change = {"version": case["version"], "state": "resolved", "note": "Passwords reset."}
    changed = ann.post(f"/api/cases/{case['id']}", json=change).json()
    assert (changed["state"], changed["notes"][-1]["note"], len(changed["incidents"])) == (
        "resolved",
        change["note"],
        1,
    )
    assert ann.post(f"/api/cases/{case['id']}", json=change).status_code == 409


def test_a_bad_request_is_answered_in_json_and_changes_nothing(site, ann):
    good, row = '{"verdict": "benign", "version": 0%s}', f"/api/rows/{site.rows(4)[0].id}/verdict"
    for address, body, status in (
        (row, '{"verdict": "benign"}', 422),
        (row, '{"verdict": "evil", "version": 0}', 422),
        (row, "{", 422),
        (row, good % ', "note": "\\u0000"', 422),
        (row, good % ', "note": "\\ud800"', 422),
        (row, good % ', "\\ud800": 1', 422),
        ("/api/rows/999999/verdict", good % "", 404),
        (f"/api/incidents/{'9' * 30}/verdict", good % "", 404),
        ("/api/days/2025-01-02/sign-off", '{"edition": 0}', 400),
        ("/api/days/2031-01-02/sign-off", '{"edition": 0}', 404),
        ("/api/cases/7", '{"version": 0}', 404),
        ("/api/nothing", "{}", 404),
    ):
        answer = ann.post(address, content=body, headers={"content-type": "application/json"})
        assert answer.status_code == status and answer.json()["detail"], body
    assert client(site, "viewer").post(row, json={"verdict": "benign", "version": 0}).status_code == 403
    assert ann.post(row, json={"verdict": "benign", "version": 0}, headers={"origin": "http://["}).status_code == 403
    assert not site.sql("TABLE verdict_history") and not site.sql("TABLE sign_offs")
