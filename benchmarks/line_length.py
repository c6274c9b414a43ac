"""How the time to read and score a command line grows with its length, for lines that are made to be slow.

python -m benchmarks.line_length
"""

import base64
import random
import time
from collections.abc import Callable

from benchmarks.commands import SETTINGS, Start, days_of
from benchmarks.support import datasets
from decades.model.behavior.detector import BehaviorDetector

LENGTHS, LINES = (4_000, 8_000, 16_000, 32_000), 20
CHANCE = random.Random(0)


def words(length: int) -> str:
    return "".join(CHANCE.choices("ghijklmnop ", k=length))


def nested(length: int) -> str:
    text = words(length)
    for _ in range(3):
        text = "x " + base64.b64encode(text[: length * 3 // 4 - 4].encode()).decode()
    return text


KINDS: dict[str, Callable[[int], str]] = {
    "new words": words,
    "Base64 in Base64": nested,
    "random Base64": lambda length: base64.b64encode(CHANCE.randbytes(length * 3 // 4)).decode(),
    "carets and quotes": lambda length: "a^\"'+'" * (length // 6),
    "numbers": lambda length: "1.2-3:" * (length // 6) + "z",
    "one word": lambda length: "a1" * (length // 2) + "z",
    "passwords": lambda length: "pw=a " * (length // 5),
}


def start(day: int, second: int, arguments: str) -> Start:
    record = {"Channel": "Microsoft-Windows-Sysmon/Operational", "EventID": 1, "Computer": "pc1", "User": "PC1\\ann"}
    program = {"Image": "C:\\Windows\\cmd.exe", "CommandLine": f"cmd {arguments}"}
    return record | program | {"@timestamp": f"2025-01-0{day}T10:00:{second:02}Z"}


def milliseconds(detector: BehaviorDetector, kind: Callable[[int], str], length: int) -> float:
    """Return the processor time for one line, from its record to its score."""
    starts = [start(1, 0, "/c dir"), *(start(2, n, f"{words(8)} {kind(length - 20)}") for n in range(LINES))]
    began = time.process_time()
    detector.score(days_of(starts)[1])
    return 1000 * (time.process_time() - began) / LINES


if __name__ == "__main__":
    trained = BehaviorDetector.train(days_of([start(day, 0, "/c dir") for day in (1, 2, 3)]), SETTINGS, 0)
    table = {
        name: {f"{length:,}": f"{milliseconds(trained, kind, length):.0f} ms" for length in LENGTHS}
        for name, kind in KINDS.items()
    }
    datasets.print_table("Characters", table)
