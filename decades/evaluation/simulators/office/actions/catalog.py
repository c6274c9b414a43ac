"""Draws command lines from the text files in `lines/`.

A file has sections, each with its [name] and one entry a line, from the most common to the rarest. An indented line is
a process that the line above it starts. <name> stands for an entry of that section, or for one of the VALUES.
<encoded name> is such an entry as PowerShell encodes it, and <base64 name> is in plain Base64.
"""

import base64
import re
import string
import uuid
from collections.abc import Callable
from functools import cache
from pathlib import Path
from random import Random

from decades.evaluation.simulators.office.firm import popular

_PLACEHOLDER = re.compile(r"<([A-Za-z][\w' ]*)>")
_ENCODINGS = {"encoded": "utf-16-le", "base64": "utf-8"}
VALUES: dict[str, Callable[[Random], object]] = {
    "space": lambda random: " ",
    "digit": lambda random: random.randint(1, 7),
    "byte": lambda random: random.randint(2, 250),
    "number": lambda random: random.randint(10_000, 99_999),
    "long number": lambda random: random.getrandbits(64),
    "pid": lambda random: 4 * random.randint(300, 6000),
    "handle": lambda random: 4 * random.randint(150, 1500),
    "short hex": lambda random: f"{random.getrandbits(12):x}",
    "hex": lambda random: f"{random.getrandbits(32):08x}",
    "HEX": lambda random: f"{random.getrandbits(32):08X}",
    "guid": lambda random: uuid.UUID(int=random.getrandbits(128), version=4),
    "GUID": lambda random: str(uuid.UUID(int=random.getrandbits(128), version=4)).upper(),
    "code": lambda random: "".join(random.choices(string.ascii_lowercase + string.digits, k=8)),
    "CODE": lambda random: "".join(random.choices(string.ascii_uppercase + string.digits, k=8)),
    "token": lambda random: base64.b64encode(random.randbytes(36)).decode(),
}


@cache
def sections() -> dict[str, list[str]]:
    """Return each section's entries. An entry includes its indented lines."""
    found: dict[str, list[str]] = {}
    entries: list[str] = []
    for path in sorted(Path(__file__).with_name("lines").glob("*.txt")):
        for line in path.read_text(encoding="utf-8").splitlines():
            if line.startswith("["):
                entries = found[line.strip("[]")] = []
            elif line.startswith(" "):
                entries[-1] += f"\n{line}"
            elif line and not line.startswith("# "):
                entries.append(line)
    return found


def fill(text: str, random: Random, known: dict[str, str]) -> str:
    """Replace the placeholders. Those that are `known`, such as <user>, get the given value."""

    def value(match: re.Match[str]) -> str:
        name = match[1]
        if name in known:
            return known[name]
        if name in VALUES:
            return str(VALUES[name](random))
        if name in sections():
            return fill(popular(sections()[name], 1, random)[0], random, known)
        encoding, _, section = name.partition(" ")
        script = fill(random.choice(sections()[section]), random, known)
        return base64.b64encode(script.encode(_ENCODINGS[encoding])).decode()

    return _PLACEHOLDER.sub(value, text)
