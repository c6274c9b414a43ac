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
from typing import Any

from benchmarks.support import datasets
from benchmarks.support.sigma_sqlite import Backend
from decades.rules import catalog
from decades.rules.matching.matcher import Matcher
from decades.rules.rule import LogSource

PROCESS_STARTS = LogSource("windows", "process_creation")
LENGTHS = (4_000, 8_000, 16_000, 32_000)
CHANCE = random.Random(0)
NEAR_MISSES = 'cmd /c "set powershell echo clip && {1} -f a`b http:// \\temp\\ -e rundll32 reg add \\users\\ ^ $env:'
SLOW_LINES: dict[str, Callable[[int], str]] = {
    "one letter": lambda length: "a" * length,
    "spaces": lambda length: " " * length,
    "pieces of rules": lambda length: " ".join(CHANCE.choices(NEAR_MISSES.split(), k=length))[:length],
}

Start = dict[str, Any]


def cpu_seconds(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    gc.collect()
    began = time.process_time()
    return function(*arguments), time.process_time() - began


def matches(matcher: Matcher, starts: Sequence[Start]) -> set[tuple[int, str]]:
    matcher.forget()
    return {(position, rule.id) for position, start in enumerate(starts) for rule in matcher.match(start)}


def compared(matcher: Matcher, backend: Backend, file: Path) -> dict[str, object]:
    """Compare the matches of all starts, and the speed on one start for each line, which no cache can help."""
    starts = [json.loads(line) for line in gzip.decompress(file.read_bytes()).splitlines()]
    distinct = list({start.get("CommandLine"): start for start in starts}.values())
    ours, our_seconds = cpu_seconds(matches, matcher, distinct)
    theirs, their_seconds = cpu_seconds(backend.matches, distinct)
    of_all, seconds_for_all = cpu_seconds(matches, matcher, starts)
    differences = sorted(of_all ^ backend.matches(starts))
    for position, rule_id in differences[:20]:
        print(
            f"Only {'decades' if (position, rule_id) in of_all else 'SQLite'} matches {rule_id} on line {position + 1}."
        )
    return {
        "Starts": f"{len(starts):,}",
        "Matches": f"{len(of_all):,}",
        "Differences": len(differences) + len(ours ^ theirs),
        "Distinct lines": f"{len(distinct):,}",
        "SQLite": f"{len(distinct) / their_seconds:,.0f}/s",
        "decades": f"{len(distinct) / our_seconds:,.0f}/s, {their_seconds / our_seconds:.0f}×",
        "All starts, with the cache": f"{len(starts) / seconds_for_all:,.0f}/s",
    }


def milliseconds(matcher: Matcher, line: Callable[[int], str], length: int) -> float:
    image = "C:\\Windows\\System32\\cmd.exe"
    starts = [{"Image": image, "ParentImage": image, "CommandLine": f"{n} {line(length)}"} for n in range(20)]
    return 1000 * cpu_seconds(matches, matcher, starts)[1] / len(starts)


def main(archive: Path, *files: Path) -> None:
    rules = catalog.of_paths([archive])
    matcher, backend = rules.matcher(PROCESS_STARTS), Backend(archive, PROCESS_STARTS)
    print(f"{len(rules.rules):,} rules load, with {len(rules.problems)} problems.")
    print(f"{len(matcher.rules):,} cover Windows' process starts, and the backend has {len(backend.queries):,}.\n")
    datasets.print_table("File", {file.name: compared(matcher, backend, file) for file in files})
    slow = {
        name: {f"{length:,}": f"{milliseconds(matcher, line, length):.1f} ms" for length in LENGTHS}
        for name, line in SLOW_LINES.items()
    }
    datasets.print_table("Characters", slow)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
