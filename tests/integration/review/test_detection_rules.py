"""Detection rules on the pages, in the outputs, in SQL and in `decades rules`. The lines are only text."""

import html
import json
import re

import pytest
import yaml

from decades.rules import attack, catalog
from decades.rules.rule import LogSource
from decades.sources.matching.log_sources import KNOWN
from decades.store.outputs import announcements
from decades.store.queries import browsing
from decades.store.review import cases
from decades.workflow.notify import queueing
from decades.workflow.onboarding import log_advice, rule_coverage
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

    written(site.home / "rules.yml", *RULES, rule("run key", source="registry_set", one={"TargetObject": "Run"}))
    for address in ("/detection-rules", "/detection-rules/run key"):
        assert ann.get(address).text.count("Missing log: Sysmon 13, registry values.") == 1
    site.configure(sigma={"disabled": ["shadows"]})
    assert "sigma.disabled lists it" in ann.get("/detection-rules/shadows").text


def test_a_match_names_its_rule_and_author_everywhere_and_only_analysts_read_its_way(site):
    row, day = row_of(site, 6, "reg.exe"), site.day(6)
    [read] = site.sql("SELECT id FROM review WHERE event_type = 'match'")
    with site.store.transaction() as db:
        case = cases.place(db, browsing.incident(db, day, row.number).id, None, new=True)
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
    with receivers.hook() as hook:
        site.configure(outputs={"siem": {"path": "findings"}, "mail": {"notify": f"json://{hook.address}"}})
        with site.store.transaction() as db:
            announcements.add(db, site.day(6), site.settings.outputs)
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
    assert re.search("bad.yml: .*It is not valid YAML", result.output)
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
    by_fit = {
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
    loaded = catalog.of_paths([written(tmp_path / "rules.yml", *(one for some in by_fit.values() for one in some))])
    seen = {LogSource("windows", "process_creation"): {"Image", "User"}}
    for fit, some in by_fit.items():
        for one in some:
            expected = fit, ("OriginalFileName",) if fit == "lacks fields" else ()
            assert applicability(loaded, loaded.rules[one["id"]], seen) == expected, one["id"]


def tagged(technique, *arguments, **options):
    return rule(technique, "", *arguments, **options) | {"tags": [f"attack.{technique.lower()}"]}


def test_coverage_counts_only_what_the_sites_logs_can_show(tmp_path):
    image = {"Image|endswith": "\\a.exe"}
    share = {"EventID": 5145, "ShareName": "C$"}
    file = written(
        tmp_path / "rules.yml",
        tagged("T1003.001", one=image),
        tagged("T1003.002", source="registry_set", one=image),
        tagged("T1033", "low", one=image),
        tagged("T1112", source="registry_set", one=image),
        tagged("T1547.001", source="registry_set", one=image),
        tagged("T1012", "low", source="registry_set", one=image),
        tagged("T1036", one={"OriginalFileName": "a.exe"}),
        tagged("T1039", source={"product": "windows", "service": "security"}, one=share),
        tagged("T1190", source={"category": "webserver"}, one=image),
        tagged("T1490", one=image),
        tagged("T9999", one=image),
    )
    loaded = catalog.of_paths([file], disabled=["T1490"])
    seen = {LogSource("windows", "process_creation"): {"Image"}, LogSource("windows", "", "security"): {"EventID"}}
    logs = rule_coverage.Site(seen, ["process", "remote_logon", "change"], ["create task"], has_a_model=True)
    found = rule_coverage.Coverage(loaded, logs)
    expected = {
        "can be seen": ["T1003", "T1021", "T1053", "T1078", "T1685"],
        "low rules only": ["T1033"],
        "rules disabled": ["T1490"],
        "log not readable": ["T1190"],
    }
    for status, ids in expected.items():
        assert [one.id for one in found.techniques.values() if one.status == status] == ids
    assert [found.techniques[one].status for one in ("T1110", "T1012")] == ["needs a log", "no rule"]
    assert found.techniques["T1003"].sub_techniques == {"T1003.001"}
    assert "5 of the 222 techniques of ATT&CK 19: 1 by rules, and 4 by its own signals." in found.summary()
    gaps = {gap.log: (sorted(gap.techniques), gap.rules, gap.lacks) for gap in found.gaps}
    assert gaps["Sysmon 13, registry values"] == (["T1112", "T1547"], 3, [])
    assert gaps["Sysmon 1 or Security 4688, process starts"] == (["T1036"], 1, ["OriginalFileName"])
    assert gaps["Security 5145"] == (["T1039"], 1, ["ShareName"])
    assert found.techniques["T1036"].needs == ["fields of Sysmon 1 or Security 4688, process starts"]
    sizes = [len(gap.techniques) for gap in found.gaps]
    assert sizes == sorted(sizes, reverse=True) and "count for none: 1." in list(found.caveats())[-1]

    untrained = rule_coverage.Coverage(loaded, logs._replace(has_a_model=False))
    assert untrained.techniques["T1021"].status == "needs a model" and "1 of the 222" in untrained.summary()
    empty = rule_coverage.Coverage(loaded, rule_coverage.Site())
    assert not empty.gaps and {empty.techniques[one].status for one in ("T1003", "T1110")} == {"logs unknown"}


def test_every_log_source_that_is_read_has_a_name_for_administrators():
    names = {log_advice.of_source(source._replace(service="") if source.category else source) for source in KNOWN}
    assert {"Sysmon 10, process accessed", "Sysmon for Linux 11, file created", "Linux's sshd log"} <= names
    assert not [name for name in names if "_" in name or "/" in name]


def test_coverage_is_the_same_on_the_page_and_in_the_terminal(site, tmp_path):
    viewer = pages.client(site, "viewer")
    page = html.unescape(viewer.get("/coverage").text)
    summary = cli("rules", "coverage").stdout.partition("\n")[0]
    assert "1 of the 222 techniques" in summary and summary in page and attack.NOTICE in page
    printed = json.loads(cli("rules", "coverage", "--format", "json").stdout)
    downloaded = pages.downloaded(viewer, "/coverage")
    assert [(one["technique"], one["status"]) for one in printed] == [
        (one["technique"], one["status"]) for one in downloaded
    ]
    [seen] = [one for one in downloaded if one["status"] == "can be seen"]
    assert [seen[name] for name in ("tactic", "highest_level", "sub_techniques")] == [
        "credential-access",
        "critical",
        "T1003.002",
    ]
    more = written(tmp_path / "more.yml", tagged("T1490", one={"CommandLine": "a"}))
    assert "2 of the 222 techniques" in cli("rules", "coverage", more).stdout
