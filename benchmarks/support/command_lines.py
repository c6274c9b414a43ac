"""Rewrites the enterprise's process starts as Sysmon's, with command lines and parents as varied as a real machine's.

It uses nothing of decades, so that it also runs against an earlier version.
"""

import base64
import hashlib
import uuid
import zlib
from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from random import Random
from typing import NamedTuple

import orjson

DAY_ONE = datetime(2025, 1, 1, tzinfo=UTC)
EXPLORER, SERVICES = r"C:\Windows\explorer.exe", r"C:\Windows\System32\services.exe"
SVCHOST, ITSELF = r"C:\Windows\System32\svchost.exe", ""
TOPICS = ["Budget", "Report", "Invoice", "Minutes", "Offer", "Forecast", "Contract", "Agenda", "Order", "Audit"]
SYLLABLES = ["ber", "lin", "ka", "mont", "ro", "sen", "dal", "vi", "tor", "ham", "el", "nor", "wick", "sa", "mer"]


def _word(random: Random) -> str:
    return "".join(random.choices(SYLLABLES, k=3))


def _common_word(random: Random, program: str, most: int) -> str:
    """Draw one of the program's own words, of which a few are much more common than the rest."""
    number = zlib.crc32(f"{program} {int(most ** random.random())}".encode())
    return "".join(SYLLABLES[(number >> shift) % len(SYLLABLES)] for shift in (0, 8, 16))


def _browser(random: Random, program: str, user: str) -> str:
    bits = random.getrandbits
    kind = random.choice(["renderer", "renderer --extension-process", "utility --service-sandbox-type=service"])
    return (
        f"--type={kind} --string-annotations --no-pre-read-main-dll --lang=en-US --device-scale-factor=1.25 "
        f"--num-raster-threads=4 --enable-main-frame-before-activation --renderer-client-id={bits(8)} "
        f'--user-data-dir="C:\\Users\\{user}\\AppData\\Local\\{program}\\User Data" '
        f"--time-ticks-at-unix-epoch=-17{bits(46)} --launch-time-ticks={bits(34)} "
        f"--field-trial-handle={4 * bits(10)},i,{bits(64)},{bits(64)},262144 --variations-seed-version "
        f"--mojo-platform-channel-handle={4 * bits(11)} /prefetch:{bits(3)}"
    )


def _worker(random: Random, program: str, user: str) -> str:
    bits = random.getrandbits
    return f"--parent {4 * bits(12)} --pipe {bits(12):x} --session {{{uuid.UUID(int=bits(128))}}}"


def _document(random: Random, program: str, user: str) -> str:
    return f'/n "C:\\Users\\{user}\\Documents\\{random.choice(TOPICS)} {_word(random)} v{random.randint(1, 9)}.docx"'


def _script(random: Random, program: str, user: str) -> str:
    steps = (f"Get-Item 'C:\\ProgramData\\{_common_word(random, program, 200)}' | Out-Null" for _ in range(8))
    return f"-NoProfile -EncodedCommand {base64.b64encode('; '.join(steps).encode('utf-16-le')).decode()}"


def _service(random: Random, program: str, user: str) -> str:
    return f"-k netsvcs -p -s {_common_word(random, program, 100)}"


def _constant(random: Random, program: str, user: str) -> str:
    return "-Embedding"


class Kind(NamedTuple):
    share: float
    """Its share of all starts."""
    arguments: Callable[[Random, str, str], str]
    parents: tuple[str, ...]


KINDS = (
    Kind(0.15, _browser, (*[ITSELF] * 9, EXPLORER)),
    Kind(0.10, _worker, (SVCHOST, ITSELF)),
    Kind(0.06, _document, (EXPLORER, EXPLORER, r"C:\Program Files\Mail\mail.exe")),
    Kind(0.01, _script, (SVCHOST, r"C:\Windows\System32\cmd.exe")),
    Kind(0.28, _service, (SERVICES,)),
    Kind(0.40, _constant, (SVCHOST,)),
)


class Sysmon:
    """Gives each program one kind of command line, which it keeps on later days."""

    def __init__(self) -> None:
        self._kinds: dict[str, Kind] = {}
        self._random = Random(0)
        self.summary = ""
        """Describes the command lines of the last day that was rewritten."""

    def rewrite(self, folder: Path, day: int) -> None:
        """Replace the folder's proc.txt with Winlogbeat's JSON.

        Windows' names are stored in lower case, so the logons' hosts are rewritten to match. Their accounts cannot be,
        since LANL's layout needs a capital U: an account's logons and its starts are under two names.
        """
        for path in (folder / "auth.txt", folder / "redteam.txt"):
            path.write_bytes(path.read_bytes().replace(b",C", b",c"))
        source, target = folder / "proc.txt", folder / f"sysmon-{day}.json"
        with source.open() as lines:
            self._assign_kinds(counts := Counter(line.split(",")[3] for line in lines))
        distinct, characters = set(), 0
        with source.open() as lines, target.open("wb") as file:
            for line in lines:
                record = self._record(*line.split(",")[:4])
                file.write(orjson.dumps(record) + b"\n")
                distinct.add(hash(command := record["winlog"]["event_data"]["CommandLine"]))
                characters += len(command)
        source.unlink()
        starts = counts.total()
        self.summary = f"{starts:,}; {len(distinct) / starts:.0%}; {characters / starts:.0f}"

    def _assign_kinds(self, counts: Counter[str]) -> None:
        """Give each new program, the busiest first, the kind that is furthest below its share."""
        missing = {kind: kind.share * counts.total() for kind in KINDS}
        for program, count in counts.most_common():
            missing[self._kinds.setdefault(program, max(missing, key=missing.__getitem__))] -= count

    def _record(self, second: str, account: str, host: str, program: str) -> dict:
        random, kind, (user, _, domain) = self._random, self._kinds[program], account.partition("@")
        path = f"C:\\Program Files\\{program}\\{program}.exe"
        parent = random.choice(kind.parents) or path
        data = {
            "ProcessGuid": f"{{{uuid.UUID(int=random.getrandbits(128))}}}",
            "ProcessId": str(4 * random.getrandbits(13)),
            "Image": path,
            "OriginalFileName": f"{program}.exe",
            "CommandLine": f'"{path}" {kind.arguments(random, program, user)}',
            "User": f"{domain}\\{user}",
            "LogonId": hex(zlib.crc32(f"{account} {host}".encode())),
            "Hashes": f"SHA256={hashlib.sha256(program.encode()).hexdigest().upper()}",
            "ParentProcessId": str(4 * random.getrandbits(13)),
            "ParentImage": parent,
            "ParentCommandLine": f'"{parent}"',
        }
        winlog = {"event_id": 1, "provider_name": "Microsoft-Windows-Sysmon", "computer_name": host, "event_data": data}
        return {"@timestamp": DAY_ONE + timedelta(seconds=int(second)), "winlog": winlog}
