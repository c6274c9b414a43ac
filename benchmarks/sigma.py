"""Sigma rules on real process starts, beside pySigma's SQLite backend: the same matches, and how much faster.

python -m benchmarks.sigma RULES.zip STARTS.jsonl.gz...
"""

import gc
import gzip
import json
import random
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from benchmarks.support import datasets
from benchmarks.support.sigma_sqlite import Backend
from decades.rules import catalog
from decades.rules.matching.matcher import Matcher
from decades.rules.rule import LogSource

PROCESS_STARTS = LogSource("windows", "process_creation")
ROUNDS = 3
LENGTHS = (4_000, 8_000, 16_000, 32_000)
CHANCE = random.Random(0)
NEAR_MISSES = 'cmd /c "set powershell echo clip && {1} -f a`b http:// \\temp\\ -e rundll32 reg add \\users\\ ^ $env:'
SLOW_LINES: dict[str, Callable[[int], str]] = {
    "one letter": lambda length: "a" * length,
    "spaces": lambda length: " " * length,
    "pieces of rules": lambda length: " ".join(CHANCE.choices(NEAR_MISSES.split(), k=length))[:length],
}

Start = dict[str, Any]


class Result(NamedTuple):
    starts: int
    matches: int
    differences: int
    lines: int
    their_seconds: float
    our_seconds: float
    our_seconds_for_all: float


def cpu_seconds(function: Callable[..., Any], *arguments: Any) -> float:
    gc.collect()
    began = time.process_time()
    function(*arguments)
    return time.process_time() - began


def matches(matcher: Matcher, starts: Sequence[Start]) -> set[tuple[int, str]]:
    matcher.forget()
    return {(position, rule.id) for position, start in enumerate(starts) for rule in matcher.match(start)}


def compared(matcher: Matcher, backend: Backend, starts: Sequence[Start]) -> Result:
    """Compare the matches of all starts. Then compare the speed on one start for each line, with empty caches."""
    ours = matches(matcher, starts)
    differences = sorted(ours ^ backend.matches(starts))
    for position, rule_id in differences[:20]:
        print(f"Only {'decades' if (position, rule_id) in ours else 'SQLite'} matches {rule_id}, line {position + 1}.")
    distinct = list({start.get("CommandLine"): start for start in starts}.values())
    # They take turns, so that a busy moment slows both.
    rounds = [(cpu_seconds(backend.matches, distinct), cpu_seconds(matches, matcher, distinct)) for _ in range(ROUNDS)]
    seconds = map(median, zip(*rounds, strict=True))
    for_all = cpu_seconds(matches, matcher, starts)
    return Result(len(starts), len(ours), len(differences), len(distinct), *seconds, for_all)


def row(result: Result) -> dict[str, object]:
    return {
        "Starts": f"{result.starts:,}",
        "Matches": f"{result.matches:,}",
        "Differences": result.differences,
        "Distinct lines": f"{result.lines:,}",
        "SQLite": f"{result.lines / result.their_seconds:,.0f}/s",
        "decades": f"{result.lines / result.our_seconds:,.0f}/s, {result.their_seconds / result.our_seconds:.0f}×",
        "All starts": f"{result.starts / result.our_seconds_for_all:,.0f}/s",
    }


def milliseconds(matcher: Matcher, line: Callable[[int], str], length: int) -> float:
    image = "C:\\Windows\\System32\\cmd.exe"
    starts = [{"Image": image, "ParentImage": image, "CommandLine": f"{n} {line(length)}"} for n in range(20)]
    return 1000 * cpu_seconds(matches, matcher, starts) / len(starts)


def main(archive: Path, *files: Path) -> None:
    rules = catalog.of_paths([archive])
    matcher, backend = rules.matcher(PROCESS_STARTS), Backend(archive, PROCESS_STARTS)
    print(f"{len(rules.rules):,} rules load, with {len(rules.problems)} problems.")
    print(f"{len(matcher.rules):,} cover Windows' process starts, and the backend has {len(backend.queries):,}.\n")
    results = {
        file.name: compared(matcher, backend, [*map(json.loads, gzip.decompress(file.read_bytes()).splitlines())])
        for file in files
    }
    results["Together"] = Result(*map(sum, zip(*results.values(), strict=True)))
    datasets.print_table("File", {name: row(result) for name, result in results.items()})
    slow = {
        name: {f"{length:,}": f"{milliseconds(matcher, line, length):.1f} ms" for length in LENGTHS}
        for name, line in SLOW_LINES.items()
    }
    datasets.print_table("Characters", slow)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
