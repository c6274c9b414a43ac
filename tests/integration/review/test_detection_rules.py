"""Detection rules on the pages, in the outputs, in SQL and in `decades rules`. The lines are only text."""

import json

import pytest
import yaml

from decades.rules import catalog
from decades.rules.rule import LogSource
from decades.workflow.notify import queueing
from decades.workflow.onboarding.rule_check import applicability
from decades.workflow.training import first_model
from tests.support import pages, receivers
from tests.support.site import Site, cli, connect_as
from tests.support.sysmon import TRAINING, drop, row_of, start

NIGHTLY = start("vssadmin.exe delete shadows /oldest", ParentImage="C:\\Backup\\agent.exe")
SAVE = "reg.exe save HKLM\\SAM C:\\Users\\Public\\zebra"
READ = {"EventID": 10, "Computer": "ws2", "SourceImage": "C:\\t.exe", "TargetImage": "C:\\quagga\\lsass.exe"}
HOSTILE = "=SAM <script>alert(1)</script> saved @channel"
AUTHOR = "Ada <b>Writer</b>"


def rule(name, title="", level="high", source="process_creation", condition="one", **selections):
    logsource = source if isinstance(source, dict) else {"product": "windows", "category": source}
    described = {"id": name, "title": title or name, "author": AUTHOR, "level": level, "logsource": logsource}
    return described | {"detection": selections | {"condition": condition}}


RULES = [
    rule("shadows", "Shadow copies deleted", one={"CommandLine|contains": "delete shadows"}),
    rule("sam/1 ?", HOSTILE, "critical", one={"CommandLine|contains": "save HKLM\\SAM"})
    | {"description": "Copies hashes.", "falsepositives": ["A backup"], "tags": ["attack.t1003.002"]}
    | {"references": ["javascript:alert(1)", "https://example.org/sam"]},
    rule("lsass", "LSASS read", source="process_access", one={"TargetImage|endswith": "lsass.exe"}),
    rule("idle", "Never matches", one={"Image|endswith": "\\nothing.exe"}),
]


def written(path, *rules):
    path.write_text(yaml.safe_dump_all(rules))
    return path


def configured(site):
    written(site.home / "rules.yml", *RULES)
    site.configure(sigma={"rules": ["rules.yml"], "starter": False}, review={"budget": 100})
    site.configure(outputs={"siem": {"path": "findings"}, "mail": {"notify": "json://localhost"}})
    return site


@pytest.fixture(scope="module")
def template(tmp_path_factory, new_database, migrated):
    site = configured(Site(tmp_path_factory.mktemp("rules"), new_database(migrated)))
    for number in range(1, TRAINING + 1):
        drop(site, number, NIGHTLY)
    site.ingest()
    first_model.train(site.store, site.settings, site.day(1), site.day(TRAINING))
    parents = [f"C:\\Tools\\{name}.exe" for name in ("shell", "agent")]
    many = [
        start(f"net.exe use {word}", 3, ParentImage=parents[n % 2], ParentCommandLine=f"{parents[n % 2]} -{n % 4}")
        for n, word in enumerate(f"{a}{b}" for a in "ghijkl" for b in "mnopqrs")
    ]
    drop(site, 6, NIGHTLY, start(SAVE), READ, *many)
    site.run(6)
    return site.database


@pytest.fixture
def site(home, new_database, template):
    return configured(Site(home, new_database(template)))


def test_the_rules_come_noisiest_first_and_each_match_leads_to_its_row(site):
    row, ann = row_of(site, 6, "reg.exe"), pages.client(site, "ann")
    site.sql("UPDATE review SET verdict = 'malicious' WHERE id = %(id)s", id=row.id)
    counts = ("matches", "rows", "hosts", "told", "quieted_by_habit", "benign", "malicious")
    listed = ann.get("/api/detection-rules").json()["rules"]
    assert [(one["id"], *(one[name] for name in counts)) for one in listed] == [
        ("shadows", 6, 6, 1, 0, 1, 0, 0),
        ("sam/1 ?", 1, 1, 1, 1, 0, 0, 1),
        ("lsass", 1, 1, 1, 1, 0, 0, 0),
        ("idle", 0, 0, 0, 0, 0, 0, 0),
    ]
    assert pages.downloaded(ann, "/detection-rules")[1]["title"] == f"'{HOSTILE}"
    assert [one["id"] for one in json.loads(cli("report", "detection_rules", "--format", "json").output)] == [
        one["id"] for one in listed[:3]
    ]
    assert 'href="/detection-rules/sam%2F1%20%3F"' in ann.get("/detection-rules?q=t1003").text
    page = ann.get("/detection-rules/sam%2F1%20%3F").text
    assert f'href="/rows/{row.id}"' in page and 'href="https://example.org/sam"' in page and "javascript:" not in page
    outcomes = [one["outcome"] for one in pages.downloaded(ann, "/detection-rules/shadows")]
    assert outcomes == ["quieted by habit", *["not ranked"] * TRAINING]
    assert f"/days/{site.day(1)}/events?q=" in ann.get("/detection-rules/shadows").text
    assert [ann.get(f"/detection-rules/{name}").status_code for name in ("idle", "none", "%00")] == [200, 404, 422]

    site.configure(sigma={"disabled": ["shadows"]})
    assert "sigma.disabled lists it" in ann.get("/detection-rules/shadows").text


def test_a_match_names_its_rule_and_author_everywhere_and_only_analysts_read_its_way(site):
    row, day = row_of(site, 6, "reg.exe"), site.day(6)
    [read] = site.sql("SELECT id FROM review WHERE event_type = 'match'")
    case = site.value("SELECT case_id FROM incidents WHERE number = %(number)s", number=row.number)
    with_the_way = [f"/rows/{row.id}", f"/days/{day}/incidents/{row.number}", f"/cases/{case}/report"]
    with_the_way += ["/detection-rules/sam%2F1%20%3F", "/api/detection-rules/sam%2F1%20%3F"]
    others = [f"/days/{day}", f"/days/{day}/rows", "/detection-rules", "/search?q=saved", "/api/incidents"]
    for name in ("ann", "viewer"):
        client = pages.client(site, name)
        for address in with_the_way + others:
            text = client.get(address).text
            assert "Writer" in text and "alert(1)" in text and "match:" not in text, address
            assert address.startswith("/api") or ("<script>alert" not in text and "<b>" not in text)
            assert ("zebra" in text) == (name == "ann" and address in with_the_way), address
        assert ("quagga" in client.get(f"/rows/{read.id}").text) == (name == "ann")
        found = pages.downloaded(client, "/search", q='"shadow copies" ws1')
        assert [one["kind"] for one in found if one["kind"] != "notice"] == ["row", *["event"] * 6]
        assert found[-1]["details"] == f'match: "Shadow copies deleted" by {AUTHOR}'
        assert bool(pages.downloaded(client, "/search", q="quagga")) == (name == "ann")
    page = pages.client(site, "ann").get(f"/rows/{row.id}").text
    assert "Copies hashes." in page and "A backup" in page and "It counts in full" in page
    shown = cli("review", "show", row_of(site, 6, "vssadmin.exe").id).output
    assert "the same happened here on 5 earlier reviewed days" in shown
    assert f"Command line: {NIGHTLY['CommandLine']}" in shown

    for role, sees_ways in (("decades_reporter", False), ("decades_analyst", True)):
        _, cursor = connect_as(site, role)
        cursor.execute("SELECT count(*), count(way), (SELECT sum(matches) FROM reporting.detection_rules) FROM matches")
        assert cursor.fetchone() == (8, 8 * sees_ways, 8)
    assert not site.sql("SELECT FROM details WHERE name LIKE 'match%%'")


def test_findings_and_digests_name_the_rules(site):
    queueing.queue_days(site.store, site.settings)
    bodies = [json.loads(body) for (body,) in site.sql("SELECT body FROM outbox")]
    assert "zebra" not in str(bodies) and "quagga" not in str(bodies)
    findings = [body for body in bodies if "finding_info" in body]
    for finding in findings:
        receivers.validate(finding)
    rules = {one["uid"]: one for finding in findings for one in finding["finding_info"].get("related_analytics", ())}
    assert rules["lsass"]["desc"] == f'"LSASS read" by {AUTHOR} (high)' and rules["sam/1 ?"]["name"] == HOSTILE
    [digest] = [body for body in bodies if "subject" in body]
    assert rules["lsass"]["desc"] in [match for entry in digest["incidents"] for match in entry["matches"]]


def test_a_trial_finds_a_command_that_is_in_no_kept_record_and_says_what_it_cannot_try(site, tmp_path):
    line = "net.exe use lq"
    assert not site.sql("SELECT FROM records WHERE details ->> 'command_line' = %(line)s", line=line)
    file = written(
        tmp_path / "new.yml",
        rule("unkept", one={"CommandLine": line, "ParentImage|endswith": "\\agent.exe", "User": "CORP\\user3"}),
        rule("other parent", one={"CommandLine": line, "ParentImage|endswith": "\\shell.exe"}),
        rule("guess", one={"CommandLine": line, "ParentCommandLine|endswith": "-3"}),
        rule("noisy", one={"CommandLine|contains": "inventory"}),
        rule("registry", source="registry_set", one={"TargetObject|contains": "Run"}),
    )
    before = site.outcome(), site.sql("TABLE detection_rules")
    results = json.loads(cli("rules", "try", file, "--from", site.day(5), "--format", "json").stdout)
    assert [[one[name] for name in ("id", "matches", "possible", "days", "hosts", "was_tried")] for one in results] == [
        ["noisy", 24, 0, 2, 12, True],
        ["unkept", 1, 0, 1, 1, True],
        ["guess", 0, 1, 1, 1, True],
        ["other parent", 0, 0, 0, 0, True],
        ["registry", 0, 0, 0, 0, False],
    ]
    assert f"on ws3: {line}" in cli("rules", "try", file).output
    assert (site.outcome(), site.sql("TABLE detection_rules")) == before


def test_a_broken_rule_is_named_by_the_check_and_on_the_pages(site):
    (site.home / "bad.yml").write_text("title: [")
    site.configure(sigma={"rules": ["rules.yml", "bad.yml"]})
    result = cli("rules", "check")
    assert result.exit_code == 1 and "Can apply to the site's logs: 4" in result.output
    assert "bad.yml: It is not valid YAML" in result.output
    assert all("bad.yml" in pages.client(site, "ann").get(address).text for address in ("/", "/detection-rules"))
    (site.home / "bad.yml").unlink()
    page = pages.client(site, "ann").get("/detection-rules").text
    assert "There is no file or folder of rules" in page and "LSASS read" in page


def test_a_check_needs_no_database(home):
    result = cli("rules", "check")
    assert result.exit_code == 0 and "windows/process_creation" in result.output
    assert "There is no database yet" in result.output and [path.name for path in home.iterdir()] == ["inbox"]


def test_a_rule_applies_if_any_of_its_alternatives_has_its_fields(tmp_path):
    image, name = {"Image|endswith": "\\a.exe"}, {"OriginalFileName": "a.exe"}
    cases = {
        "applies": [
            rule("either", one=[image, name]),
            rule("filtered", condition="one and not two", one=image, two=name),
            rule("null", one=image | {"CommandLine": None}),
        ],
        "lacks fields": [
            rule("both", one=image | name),
            rule("twice", condition="one and not two", one=image, two={"OriginalFileName": None}),
        ],
        "no logs": [rule("registry", source="registry_set", one=image)],
        "cannot be read": [rule("web", source={"category": "webserver"}, one=image)],
    }
    loaded = catalog.of_paths([written(tmp_path / "rules.yml", *(one for some in cases.values() for one in some))])
    seen = {LogSource("windows", "process_creation"): {"Image", "User"}}
    for fit, some in cases.items():
        for one in some:
            expected = fit, ("OriginalFileName",) if fit == "lacks fields" else ()
            assert applicability(loaded, loaded.rules[one["id"]], seen) == expected, one["id"]
