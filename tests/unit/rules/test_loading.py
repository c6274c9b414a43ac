"""Rules load from folders, files and archives. One that is broken or hostile is named, and the others load."""

import gzip
import os
import sys
import tempfile
from pathlib import Path

import pytest

from decades.errors import DecadesError
from decades.rules import catalog
from decades.rules.loading import loader
from decades.rules.problem import Cause
from decades.rules.rule import Level, LogSource
from tests.support import hostile_rules as hostile
from tests.support.sigma import STARTS, one, rule

BROKEN, REFUSED, UNSUPPORTED = Cause.BROKEN, Cause.REFUSED, Cause.UNSUPPORTED
SOURCE = "logsource: {product: windows, category: process_creation}"


def correlation(title, name, generate):
    return f"---\ntitle: {title}\ncorrelation: {{type: event_count, rules: [{name}], generate: {generate}}}\n"


def sigma_filter(title, rules, selection, source=SOURCE):
    return f"---\ntitle: {title}\n{source}\nfilter: {{rules: {rules}, known: {selection}, condition: not known}}\n"


# Each of these rules is named by its title. They all stand in one file, between sound rules.
BAD_RULES = {
    "tab": ("---\ntitle: tab\ndetection:\n\ta: 1\n", BROKEN, "not valid YAML at line 4"),
    "pasted": ("---\ntitle: pasted\nlevel:\xa0high\nid: a\n", BROKEN, "Replace its tabs and no-break spaces"),
    "key twice": (hostile.with_detection("key twice", "  s: {a: 1, a: 2}\n  condition: s"), BROKEN, "Duplicate key"),
    "python": (hostile.with_detection("python", "  s: !!python/name:os.getcwd"), BROKEN, "not valid YAML"),
    "cut off": ("---\ntitle: cut off\n", BROKEN, "no logsource"),
    "no condition": (rule("no condition", {"s": {"a": 1}}), BROKEN, "no condition"),
    "unknown name": (rule("unknown name", {"s": {"a": 1}, "condition": "t"}), BROKEN, "'t' not defined"),
    "modifier": (rule("modifier", one({"a|contain": "x"})), BROKEN, "Unknown modifier 'contain'"),
    "bracket": (hostile.pattern("bracket", "(a"), BROKEN, "missing )"),
    "network": (rule("network", one({"a|cidr": "10.0.0.0/33"})), BROKEN, "CIDR"),
    "level": (rule("level", level="hihg"), BROKEN, "must be one of informational, low"),
    "empty keyword": (rule("empty keyword", one([""])), BROKEN, "would match every record"),
    "stray filter": (sigma_filter("stray filter", "[nothing]", "{a: 1}"), BROKEN, "no rule that loaded"),
    "lookahead": (hostile.pattern("lookahead", "a(?!b)"), UNSUPPORTED, "looks around"),
    "placeholder": (rule("placeholder", one({"a|expand": "%admins%"})), UNSUPPORTED, "%admins%"),
    "count": (rule("count", {"s": {"a": 1}, "condition": "s | count() > 5"}), UNSUPPORTED, "counts"),
    "series": (correlation("series", "base", False), UNSUPPORTED, "correlation"),
    "base": (rule("base"), UNSUPPORTED, 'only serves the correlation "series"'),
    "old": (rule("old", status="deprecated"), Cause.RETIRED, "deprecated"),
    "twin": (rule("twin", id="first"), Cause.DUPLICATE, "Another rule has its id"),
    "aliases": (hostile.alias_bomb(), REFUSED, "100,000 values"),
    "merges": (hostile.merge_bomb(), REFUSED, "100,000 values"),
    "circle": (hostile.with_detection("circle", "  s: &s [*s]"), REFUSED, "100,000 values"),
    "deep": (hostile.with_detection("deep", "  s: " + "[" * 100), REFUSED, "32 deep"),
    "brackets": (rule("brackets", {"s": {"a": 1}, "condition": f"{'(' * 500}s{')' * 500}"}), REFUSED, "too deeply"),
    "long": (hostile.with_detection("long", f"  s: {'a' * 2_000_000}"), REFUSED, "2 MB"),
    "nested repeats": (hostile.pattern("nested repeats", "((a{999}){999}){999}"), REFUSED, "1,000 times"),
    "many steps": (hostile.pattern("many steps", "[ab]{1000}" * 16), REFUSED, "15,000 steps"),
    "new states": (hostile.pattern("new states", "[a-m].{900}x"), REFUSED, "would make matching slow"),
}
HEAD = "title: " + "x" * 100
BAD_FILES = {
    "list.yml": ("- a\n- b\n", BROKEN, "no Sigma rule"),
    "wide.yml": (rule("wide").encode("utf-16"), BROKEN, "Line 1 is not UTF-8"),
    "ansi.yml": ("title: a\nauthor: Zoë\n".encode("cp1252"), BROKEN, "Line 2 is not UTF-8"),
    "documents.yml": ("---\n" * 10_001, REFUSED, "10,000 YAML documents"),
    "page.zip": ("<html>", BROKEN, "not a zip file"),
    "page.tar.gz": ("<html>", BROKEN, "not a tar file"),
    "cut.tgz": (hostile.tarred({f"{n}.yml": rule(f"cut {n}") for n in range(50)})[:300], BROKEN, "cannot be read"),
    "huge.tar.gz": (gzip.compress(hostile.tar_header(10**10)), REFUSED, "more than 512 MB"),
    "huge.zip/a.yml": (hostile.claiming(10**9, hostile.zipped({"a.yml": HEAD})), REFUSED, "larger than 16 MB"),
    "lying.zip/a.yml": (hostile.claiming(10, hostile.zipped({"a.yml": HEAD})), BROKEN, "Bad CRC"),
    "out.zip/../a.yml": (hostile.zipped({"../a.yml": rule("out")}), REFUSED, "leads out"),
    "nested.zip/a.zip": (hostile.zipped({"a.zip": ""}), UNSUPPORTED, "inside an archive"),
}
DESCRIBED = """\ufeff# A comment\r
title: Described\r
id: 0A1B2C3D-0000-4000-8000-000000000000\r
date: 2025-02-31\r
author: [Zoë, "Bo\\e[2J"]\r
level: High\r
tags: [attack.credential_access, attack.T1003.001, attack.s0002, cve.2025-1]\r
logsource: {product: Windows}\r
detection: {s: &s {a: 2025-01-02}, t: {<<: *s, b: =}, condition: t}\r
"""
GLOBAL = f"""action: global
title: shared
id: shared
{SOURCE}
detection: {{condition: s}}
---
detection: {{s: {{a: one}}}}
---
action: repeat
detection: {{s: {{a: two}}}}
"""


def written(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def matched(loaded, record):
    return [rule.id for rule in loaded.matcher(STARTS).match(record)]


@pytest.fixture(scope="module", autouse=True)
def cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tempfile, "tempdir", str(folder := tmp_path_factory.mktemp("cache")))
        yield folder / f"decades-rules-{os.getuid()}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    first, *rest = (text for text, _, _ in BAD_RULES.values())
    files = {name.partition("/")[0]: content for name, (content, _, _) in BAD_FILES.items()} | {
        "mixed.yml": "".join([first, rule("first"), *rest, rule("last")]),
        "inner/described.YAML": DESCRIBED,
        "global.yml": GLOBAL,
        "patterns.yml": hostile.pattern("backtracking", r"^(\w+\s?)*(a+)+$") + hostile.pattern("lengthy", ".{1000,}"),
        "a.zip": hostile.zipped({"x/a.yml": rule("zipped"), "__MACOSX/._a.yml": "\0", "README.md": "["}),
        "a.tar.gz": hostile.tarred({"./a.yml": rule("gzipped")}),
        "a.tar.xz": hostile.tarred({"a.yml": rule("xz")}, "w:xz"),
        "filters.yml": sigma_filter("by id", "[first]", "{host: one}")
        + sigma_filter("by name", "[nickname]", "{host: two}")
        + sigma_filter("all", "any", "{host: three}", "logsource: {product: windows}")
        + rule("named", name="nickname"),
        ".git/a.yml": rule("hidden"),
        "pipeline.yml": "name: no rule\npriority: 10\n",
        "empty.yml": "",
    }
    folder = written(tmp_path_factory.mktemp("rules"), files)
    (folder / "inner" / "back").symlink_to(folder)
    os.mkfifo(folder / "pipe.yml")
    return folder


@pytest.fixture(scope="module")
def loaded(folder):
    return catalog.of_paths([folder])


def test_the_sound_rules_load_and_nothing_else_is_a_problem(loaded):
    titles = {"first", "last", "Described", "shared", "backtracking", "lengthy", "zipped", "gzipped", "xz", "named"}
    assert {rule.title for rule in loaded.rules.values()} == titles
    assert len(loaded.problems) == len([*BAD_RULES, *BAD_FILES, "pipe.yml"])


@pytest.mark.parametrize("title", BAD_RULES)
def test_a_bad_rule_is_named(loaded, title):
    [problem] = [problem for problem in loaded.problems if problem.title == title]
    _, cause, words = BAD_RULES[title]
    assert (Path(problem.file).name, problem.cause) == ("mixed.yml", cause) and words in problem.reason


@pytest.mark.parametrize("name", BAD_FILES)
def test_a_bad_file_is_named(loaded, folder, name):
    [problem] = [problem for problem in loaded.problems if problem.file == f"{folder}/{name}"]
    _, cause, words = BAD_FILES[name]
    assert problem.cause == cause and words in problem.reason


def test_what_describes_a_rule_is_taken_as_it_comes(loaded):
    found = loaded.rules["0a1b2c3d-0000-4000-8000-000000000000"]
    assert (found.author, found.level, found.log_source) == ("Zoë, Bo\\x1b[2J", Level.HIGH, LogSource("windows"))
    assert (found.techniques, found.tactics) == (("T1003.001",), ("credential-access",))
    assert matched(loaded, {"a": "2025-01-02", "b": "="}) == [found.id]
    assert loaded.matcher(LogSource("linux", "process_creation")) is None


def test_documents_share_what_is_global(loaded):
    assert [matched(loaded, {"a": text}) for text in ("one", "two")] == [["shared"], ["shared-2"]]


def test_a_pattern_that_would_backtrack_for_ever_ends(loaded):
    assert matched(loaded, {"CommandLine": "a" * 900 + "!"}) == []
    assert matched(loaded, {"CommandLine": "a" * 32_000 + "!"}) == ["lengthy"]
    assert matched(loaded, {"CommandLine": "aaa"}) == ["backtracking"]


def test_a_filter_applies_to_the_rules_that_it_names(loaded):
    everything = set(matched(loaded, {"a": "x"}))
    left_out = [everything - set(matched(loaded, {"a": "x", "host": host})) for host in ("one", "two", "three")]
    assert left_out == [{"first"}, {"named"}, everything] and len(everything) == 6


def test_a_filter_that_would_make_the_rules_too_large_is_refused(loaded, folder, monkeypatch):
    monkeypatch.setattr(catalog, "MOST_WEIGHT", 500)
    small = catalog.of_paths([folder], ["a new catalog"])
    assert [one.title for one in small.problems if "filters are too large" in one.reason] == ["all"]


def test_a_disabled_rule_matches_nothing_and_is_no_problem(loaded, folder):
    fewer = catalog.of_paths([folder], ["LAST", "bracket"])
    assert list(fewer.disabled) == ["last"] and "last" not in matched(fewer, {"a": "x"})
    assert {one.title for one in set(loaded.problems) - set(fewer.problems)} == {"bracket"}


def test_a_later_path_replaces_a_rule_and_a_changed_file_is_loaded_again(loaded, folder, tmp_path):
    for level in (Level.LOW, Level.CRITICAL):
        own = written(tmp_path, {"own.yml": rule("last", level=level.value)}) / "own.yml"
        assert catalog.of_paths([folder, own]).rules["last"].level == level


def test_the_cache_is_used_unless_others_can_write_there(loaded, folder, cache, monkeypatch):
    snapshot, load = loader.snapshot(folder), loader.entries.__wrapped__
    monkeypatch.setattr(loader, "CHILD", ["false"])
    assert load(snapshot) == loader.entries(snapshot)
    cache.chmod(0o777)
    with pytest.raises(DecadesError, match="process that loads the rules"):
        load(snapshot)
    cache.chmod(0o700)


@pytest.mark.parametrize(("name", "words"), [("absent", "no file or folder"), ("", "no Sigma rule")])
def test_a_path_without_rules_is_an_error(tmp_path, name, words):
    with pytest.raises(DecadesError, match=words):
        catalog.of_paths([tmp_path / name])


def under_lower_limits(monkeypatch, folder, files, limits):
    """Load files in the real child process, after some statements that make its limits quick to reach."""
    program = f"from decades.rules.loading import budget, child, files, translation\n{limits}\nchild.main()"
    monkeypatch.setattr(loader, "CHILD", [sys.executable, "-c", program])
    loaded = catalog.of_paths([written(folder, files)])
    return list(loaded.rules), [(one.title or Path(one.file).name, one.reason) for one in loaded.problems]


def test_slow_rules_cost_their_file_and_not_the_next(tmp_path, monkeypatch):
    slow = "".join(hostile.offsets(f"slow {number}") for number in range(100))
    files = {"a.yml": rule("before") + slow, "b.yml": rule("after")}
    rules, problems = under_lower_limits(
        monkeypatch, tmp_path, files, "child.SECONDS_A_RULE, budget.SPARE_SECONDS = 0.2, 0.75"
    )
    assert rules == ["before", "after"]
    assert problems[0] == ("slow 0", "It takes more than 0.2 seconds to load.") and len(problems) <= 3
    assert problems[-1] == ("a.yml", "The rules in this file take too long to load, so the rest was not read.")


def test_what_multiplies_or_adds_up_is_refused(tmp_path, monkeypatch):
    files = {
        "a.yml": hostile.repeats(values=20, times=20) + hostile.dashes(values=3) + hostile.offsets(times=6),
        "b.zip": hostile.zipped({f"{number}.yml": "" for number in range(101)}),
        "c.zip": hostile.zipped({f"{number}.yml": " " * 60_000 for number in range(2)}),
        "d.tar.gz": gzip.compress(hostile.tar_header(10**10, b"L")),
        "e.zip": hostile.zipped({f"{number:02}.yml": rule(f"rule {number}") for number in range(90)}),
        **{f"f{number:02}.yml": rule(f"loose {number}") for number in range(30)},
    }
    limits = "translation.MOST_VALUES, files.MOST_FILES, files.MOST_RULE_BYTES, budget.MOST_WEIGHT = 300, 100, 1e5, 2e4"
    rules, problems = under_lower_limits(monkeypatch, tmp_path / "path", files, limits)
    expanded = "Its condition and modifiers expand to more than 300 values."
    assert {"rule 0", "loose 0"} < set(rules) and len(rules) < 30
    assert problems == [
        *((title, expanded) for title in ("repeats", "dashes", "offsets")),
        ("b.zip", "It holds more than 100 files."),
        ("c.zip", "Its YAML files unpack to more than 0.0 MB."),
        ("d.tar.gz", "It takes more than 768 MB to load."),
        ("e.zip", "The rules in this archive are too many or too large, so the rest was not read."),
        ("path", "The rules in this path are too many or too large, so the rest was not read."),
    ]


def test_a_file_that_ends_the_process_is_named_and_the_next_loads(tmp_path, monkeypatch):
    overrun = "import os, signal; read = files.contents\n"
    overrun += "files.contents = lambda file: os.kill(os.getpid(), signal.SIGXCPU) if 'b.yml' in file else read(file)"
    rules, problems = under_lower_limits(monkeypatch, tmp_path, {f"{name}.yml": rule(name) for name in "abc"}, overrun)
    assert (rules, problems) == (["a", "c"], [("b.yml", "It takes too long to load.")])
