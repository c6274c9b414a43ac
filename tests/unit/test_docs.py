"""The manual is up to date, its links lead somewhere, and its examples work."""

import re
import shlex
import sys
from pathlib import Path

import typer

from decades import package_files, settings
from decades.cli import app
from decades.model.behavior import signals
from decades.model.behavior.detector import BehaviorDetector
from decades.model.behavior.signal import declared
from decades.sources.masking import MASK, Masker
from docs import generate
from tests.support.site import cli
from tests.support.tables import QUICK_MODEL, office, tuples
from tests.support.writers.logs import parsed

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(DOCS.rglob("*.md"))]


def code_blocks(language, *pages):
    pattern = rf"(?s)```{language}\n(.*?)```"
    return "\n".join(block for page in pages for block in re.findall(pattern, (DOCS / page).read_text()))


def prose(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text())


def links(page):
    return [link for link in re.findall(r"\]\(([^)\s]+)\)", prose(page)) if "://" not in link]


def exists(page, anchor):
    if not anchor or not page.exists():
        return page.exists()
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_version():
    result = cli("--version")
    assert (result.exit_code, result.output) == (0, f"decades {package_files.VERSION}\n")


def test_the_settings_reference_is_up_to_date():
    page = (DOCS / "reference/settings.md").read_text()
    assert page == generate.settings_page(), "Run `python -m docs.generate`."
    names = [*settings.SETTING_NAMES, *settings.Source.model_fields, *settings.Output.model_fields]
    assert not [name for name in names if f"`{name.rpartition('.')[2]}`" not in page]


def test_the_page_of_starter_rules_is_up_to_date():
    page = (DOCS / "reference/starter-rules.md").read_text()
    assert page == generate.starter_rules_page(), "Run `python -m docs.generate`."


def test_every_link_and_anchor_exists():
    broken = []
    for page in PAGES:
        for link in links(page):
            path, _, anchor = link.partition("#")
            if not exists(page.parent / path if path else page, anchor):
                broken.append(f"{page.relative_to(ROOT)}: {link}")
    assert not broken


def test_every_page_that_the_code_names_exists():
    files = [ROOT / name for name in ("Dockerfile", "Makefile", "pyproject.toml")] + list(ROOT.glob("*.yaml"))
    for folder in ("benchmarks", "dags", "decades", "plugins", "sql", "tests"):
        files += [path for path in (ROOT / folder).rglob("*") if path.suffix in (".py", ".sql", ".html", ".js")]
    assert not [
        f"{file.relative_to(ROOT)}: {path}"
        for file in files
        for path, anchor in re.findall(r"\b(docs/[\w/-]+\.(?:md|png))(?:#([\w-]+))?", file.read_text())
        if not exists(ROOT / path, anchor)
    ]


def test_the_readme_lists_every_page():
    listed = {ROOT / link for link in links(ROOT / "README.md")}
    assert not set(DOCS.rglob("*.md")) - listed


def test_every_file_that_contributing_names_exists():
    paths = re.findall(r"`([\w/]+(?:\.py|\.sql|/))`", prose(DOCS / "contributing.md"))
    assert paths and not [path for path in paths if not ((ROOT / path).exists() or (ROOT / "decades" / path).exists())]


def test_the_commands_and_flags_in_the_examples_exist():
    lines = re.findall(r"(?m)^decades (\w.*)", code_blocks("sh", *PAGES).replace("\\\n", " "))
    assert lines
    for line in lines:
        command, words = typer.main.get_command(app), shlex.split(line.partition("|")[0], comments=True)
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        flags = {flag for parameter in command.params for flag in parameter.opts}
        assert {word for word in words if word.startswith("--")} <= flags, line


def test_the_examples_for_your_own_logs_work(home):
    examples = code_blocks(
        "toml", "how-to/join-names.md", "how-to/add-daily-logs.md", "how-to/map-another-log.md", "reference/review.md"
    )
    (home / "decades.toml").write_text(examples)
    (home / "hosts.csv").touch()
    (home / "aliases.csv").write_text(re.search(r'"aliases.csv" +# (.*)', examples)[1])
    header, flow = re.findall(r"(?m)^# (Timestamp.*|\{.*)", examples)
    (home / "inbox/vpn.csv").write_text(
        f"{header}\n2025-06-20 09:00,ALee,FR,GW1,success\n2025-06-20 09:01,x,FR,GW1,denied\n"
    )
    (home / "inbox/conn.log").write_text(flow)
    assert [list(event.values())[1:] for event in parsed(home / "inbox")] == [
        ["vpn", "ann@corp", "FR", "gw1"],
        ["failed_logon", "x@corp", "vpn", "fr", "gw1"],
        ["flow", "ws1", "10.0.1.9", "445"],
    ]
    assert Masker(settings.load().evidence.mask).text("backup.exe -k abc now") == f"backup.exe -k {MASK} now"
    assert str(settings.load().read_options("/logs/tokyo/auth.log").timezone) == "Asia/Tokyo"


def test_the_examples_for_a_siem_are_valid(home):
    (home / "decades.toml").write_text(code_blocks("toml", "how-to/pull-from-a-siem.md"))
    assert {source.server for source in settings.load().pulled.values()} == {"opensearch", "elasticsearch", "splunk"}


def test_the_examples_of_outputs_are_valid(home):
    from apprise import Apprise

    (home / "decades.toml").write_text(code_blocks("toml", "how-to/send-findings.md"))
    outputs = settings.load().outputs.values()
    assert {one.kind for one in outputs} == {"webhook", "path", "notify"}
    assert all(Apprise.instantiate(one.address) is not None for one in outputs if one.notify)


def test_the_example_of_a_signal_scores(tmp_path, monkeypatch):
    examples = re.findall(r"(?s)```python\n(.*?)```", (DOCS / "contributing.md").read_text())
    (tmp_path / "weekend.py").write_text(next(code for code in examples if "(Signal)" in code))
    monkeypatch.setattr(signals, "__path__", [*signals.__path__, str(tmp_path)])
    declared.cache_clear()
    try:
        quick = settings.Settings(model=QUICK_MODEL | {"min_steps": 3, "epochs": 1})
        detector = BehaviorDetector.train([tuples(*office(), day=day) for day in (1, 2, 3)], quick, 0)
        saturday, monday = (detector.assessed(tuples(*office(), day=day))["remote_logon"].signals for day in (4, 6))
    finally:
        declared.cache_clear()
        sys.modules.pop(f"{signals.__name__}.weekend", None)
    assert saturday.weekend.all() and not monday.weekend.any()
