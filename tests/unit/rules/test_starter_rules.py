"""Every starter rule matches its technique and not its near misses, in logs that the real reader reads."""

import json
import re
import shlex
from datetime import UTC, datetime, timedelta

from decades import settings
from decades.rules import attack, catalog
from tests.support.starter_cases import CASES, Linux, Logged, Windows
from tests.support.writers import changes, logs

START = datetime(2025, 6, 20, tzinfo=UTC)
TIMES = ("eventTime", "activityDateTime", "CreationTime", "published")
PROVIDERS = {1: "Microsoft-Windows-Sysmon", 7045: "Service Control Manager"}
PROVIDERS |= dict.fromkeys((104, 1102), "Microsoft-Windows-Eventlog")


def windows(number, data, at):
    event = {"id": number, "provider": PROVIDERS.get(number, logs.SECURITY), "time": at.isoformat(), "computer": "ws1"}
    return "windows.xml", logs.xml(event | {"data": data})


def process_starts(case):
    program = case.line.split()[0]
    image = program if "\\" in program else f"C:\\Windows\\System32\\{re.sub(r'(?i)[.]exe$', '', program)}.exe"
    parent, original = f"C:\\Windows\\{case.parent}", case.original or image.rpartition("\\")[2]
    yield Logged(1, {"User": "CORP\\ann", "Image": image, "ParentImage": parent, "OriginalFileName": original})
    if not case.original:
        yield Logged(4688, {"NewProcessName": image, "ParentProcessName": parent})


def forms(case):
    """Return the case in each form that it is logged in."""
    if isinstance(case, str | Windows):
        case = Windows(case) if isinstance(case, str) else case
        return [Logged(number, data | {"CommandLine": case.line}) for number, data in process_starts(case)]
    return [case]


def record(case, at):
    """Return the name of a file, and the case's lines in it."""
    if isinstance(case, Logged):
        usual = changes.SECURITY.get(case.number, [changes.BY if case.number not in (1, 7045) else {}])[0]
        return windows(case.number, usual | case.data, at)
    if isinstance(case, Linux):
        words, header = shlex.split(case.line), f"node=web1 type={{}} msg=audit({at.timestamp():.3f}:{at:%H%M%S}):"
        arguments = " ".join(f"a{place}={word.encode().hex().upper()}" for place, word in enumerate(words))
        call = f'arch=c000003e syscall=59 success=yes ppid=1 pid=2 auid=1000 uid=1000 exe="/usr/bin/{words[0]}"'
        return (
            "audit.log",
            f"{header.format('SYSCALL')} {call}\n{header.format('EXECVE')} argc={len(words)} {arguments}",
        )
    [name] = case.keys() & TIMES
    return f"{name}.jsonl", json.dumps(case | {name: at.isoformat()})


def test_each_rule_matches_its_cases_and_not_its_near_misses(home):
    rules = catalog.load(settings.load())
    ids = {rule.title: rule.id for rule in rules.rules.values()}
    assert not rules.problems and len(ids) == len(rules.rules)
    assert ids.keys() == CASES.keys() and all(hits and misses for hits, misses in CASES.values())
    tried = [
        (title, form, must_match)
        for title, (hits, misses) in CASES.items()
        for cases, must_match in ((hits, True), (misses, False))
        for case in cases
        for form in forms(case)
    ]
    (folder := home / "logs").mkdir()
    for place, (_, form, _) in enumerate(tried):
        name, lines = record(form, START + timedelta(seconds=place))
        with (folder / name).open("a", encoding="utf-8") as file:
            print(lines, file=file)
    found = {
        ((datetime.fromisoformat(event["time"]) - START).seconds, rule_id)
        for event in logs.detailed(folder, "--all", says="Rejected: 0.")
        for rule_id in event["details"].get("matches", ())
    }
    wrong = [
        f"{title} {'misses' if must_match else 'matches'} {form}"
        for place, (title, form, must_match) in enumerate(tried)
        if ((place, ids[title]) in found) != must_match
    ]
    assert not wrong, "\n".join(wrong)


def test_each_rule_tells_an_analyst_what_it_is_and_what_else_it_may_be(home):
    for rule in catalog.load(settings.load()).rules.values():
        assert rule.author == "decades" and rule.description.endswith("."), rule.title
        assert rule.false_positives and rule.techniques and rule.tactics, rule.title
        assert set(rule.techniques) <= attack.TECHNIQUES.keys() and set(rule.tactics) <= attack.TACTICS.keys()
