"""What hostile rules and archives cost in CPU time and peak memory, and what those that load cost for each record.

python -m benchmarks.hostile_rules [WORD...]
"""

import gzip
import multiprocessing
import random
import resource
import string
import sys
import tarfile
import tempfile
import time
import zipfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from decades.rules import catalog
from decades.rules.matching.matcher import Matcher
from tests.support import hostile_rules as hostile
from tests.support.sigma import STARTS, one, rule

GOOD = rule("good", one({"CommandLine|contains": "whoami"}))
MEGABYTE = 1_000_000


def many(write: Callable[[str], str], count: int) -> list[str]:
    text = write("NAME")
    return [text.replace("NAME", f"rule{number}") for number in range(count)]


def each_in_a_file(texts: list[str]) -> bytes:
    return hostile.zipped({f"{number}.yml": text for number, text in enumerate(texts)})


def gigabytes_after(header: bytes) -> bytes:
    return gzip.compress(header) + gzip.compress(bytes(10 * MEGABYTE)) * 1000


def long_values(title: str) -> str:
    return rule(title, one({"CommandLine|windash|contains": f" -a -b -c {title} {'long' * 3000}"}))


CASES: dict[str, Callable[[], str | bytes]] = {
    "nothing.yml": lambda: rule("plain"),
    "backtracking pattern.yml": lambda: hostile.pattern("pattern", r"^(\w+\s?)*(a+)+$"),
    "nested repeats.yml": lambda: hostile.pattern("pattern", "((a{999}){999}){999}"),
    "pattern with ever new states.yml": lambda: hostile.pattern("pattern", "[a-m].{900}x"),
    "pattern for a crafted line.yml": lambda: hostile.pattern("pattern", f"a{'[ab]{1000}' * 14}c"),
    "aliases.yml": hostile.alias_bomb,
    "merges.yml": hostile.merge_bomb,
    "deep YAML.yml": lambda: hostile.with_detection("deep", "  s: " + "[" * MEGABYTE),
    "deep condition.yml": lambda: rule("deep", {"s": {"a": 1}, "condition": "(" * 5000 + "s" + ")" * 5000}),
    "1 of, 3,000 times.yml": lambda: hostile.repeats(values=3000, times=3000),
    "base64offset, 30 times.yml": hostile.offsets,
    "windash on 50,000 values.yml": lambda: hostile.dashes(values=50_000),
    "1,000 slow rules.yml": lambda: "".join(many(hostile.offsets, 1000)),
    "1,000 slow rules.zip": lambda: each_in_a_file(many(hostile.offsets, 1000)),
    "1,000 YAML bombs.zip": lambda: each_in_a_file(many(hostile.alias_bomb, 1000)),
    "1,000 rules of 1.5 MB.zip": lambda: each_in_a_file(many(long_values, 1000)),
    "5,000 patterns.zip": lambda: each_in_a_file(
        many(lambda title: hostile.pattern(title, f"[a-m].{{20}}{title}"), 5000)
    ),
    "5,000 rules that always match.zip": lambda: each_in_a_file(
        many(lambda title: rule(title, {"s": {"CommandLine|contains": title}, "condition": "not s"}), 5000)
    ),
    "40,000 small rules.zip": lambda: each_in_a_file(many(rule, 40_000)),
    "a million documents.yml": lambda: "---\na: 1\n" * MEGABYTE,
    "200,000 files.zip": lambda: each_in_a_file([""] * 200_000),
    "1.5 GB in 100 files.zip": lambda: each_in_a_file([" " * 15 * MEGABYTE] * 100),
    "800 MB that claim 100 bytes.zip": lambda: hostile.claiming(
        100, hostile.zipped({"a.yml": bytes(800 * MEGABYTE)}, zipfile.ZIP_BZIP2)
    ),
    "10 GB.tar.gz": lambda: gigabytes_after(hostile.tar_header(10_000 * MEGABYTE)),
    "a name of 10 GB.tar.gz": lambda: gigabytes_after(hostile.tar_header(10_000 * MEGABYTE, tarfile.GNUTYPE_LONGNAME)),
}


def write(name: str, folder: Path) -> None:
    content = CASES[name]()
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    (folder / "zz good.yml").write_text(GOOD)


def milliseconds(matcher: Matcher | None, alphabet: str, length: int, times: int) -> str:
    chance = random.Random(0)
    first, *starts = ({"CommandLine": "".join(chance.choices(alphabet, k=length))} for _ in range(times + 1))
    if not matcher:
        return ""
    matcher.match({"CommandLine": first["CommandLine"][:200]})
    began = time.process_time()
    for start in starts:
        matcher.match(start)
    return f"{1000 * (time.process_time() - began) / times:,.1f} ms"


def measured(folder: Path) -> dict[str, object]:
    before = time.process_time()
    loaded = catalog.of_paths([folder])
    matcher = loaded.matcher(STARTS)
    seconds = time.process_time() - before + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    lines = {
        "A line of 200": milliseconds(matcher, string.printable, 200, times=20),
        "A crafted line of 32,000": milliseconds(matcher, "ab", 32_000, times=1),
    }
    own, child = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return {
        "Seconds to load": f"{seconds:.1f}",
        **lines,
        "MB, loader": child.ru_maxrss // 1024,
        "MB, caller": own.ru_maxrss // 1024,
        "Loaded": len(loaded.rules),
        "The next file loads": "yes" if "good" in loaded.rules else "no",
        "Last problem": loaded.problems[-1].reason if loaded.problems else "",
    }


def in_new_process(function: Callable[..., object], *arguments: object) -> object:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main(*words: str) -> None:
    rows = {}
    for name in (name for name in CASES if not words or any(word in name for word in words)):
        with tempfile.TemporaryDirectory() as folder:
            in_new_process(write, name, Path(folder))
            rows[name] = in_new_process(measured, Path(folder))
    # Only now, since it brings torch, and a new process's peak memory starts at its parent's.
    from benchmarks.support import datasets

    datasets.print_table("Input", rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
