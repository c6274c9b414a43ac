"""Builds the error for a table of no known layout, with a guessed entry for decades.toml to start from."""

import csv
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import pairwise, zip_longest
from pathlib import PurePosixPath
from typing import Any

from decades.errors import UnknownFormat
from decades.events import FAILED_LOGON, PROCESS, REMOTE_LOGON
from decades.sources.containers.delimited import DELIMITERS, LINES_ABOVE_THE_HEADER
from decades.sources.envelopes import mapped
from decades.sources.envelopes.fields import plain
from decades.sources.log_info import LogInfo
from decades.sources.masking import Masker
from decades.text import printable

MOST_COLUMNS = 60
# What a column for each may be called, best first.
_LIKE = {
    "time": ("time", "date", "^ts$|^when|created|published", ""),
    "user": ("^user(name|id)?$", "user|account|login|logon$|principal|who|actor|email"),
    "process": ("process(name|path)?$|image|program|exe", "command"),
    "source": ("origh$|(src|source|client|remote)(ip|addr)", "^(src|source|client|remote|orig|from)", "addr|ip$"),
    "destination": ("resph$", "^(dst|dest|target|server)", "gateway|host|computer|machine|device"),
    "host": ("host|computer|machine|device|server",),
    "auth_type": ("auth(entication)?(type|method|package)?$|method|protocol|logontype",),
}
_LIKE_A_TIME = re.compile(r"\d:\d\d|^1\d{9}")


def first_row(head: str) -> dict[str, str]:
    """Return the first row, by the names in the first line that has several columns and is no prose."""
    lines = [line.removeprefix("#fields\t") for line in head.split("\n")[:LINES_ABOVE_THE_HEADER]]
    lines = [line for line in lines if not line.startswith("#")]
    for header, row in pairwise([*lines, ""]):
        with suppress(csv.Error):
            delimiter = max(DELIMITERS, key=header.count)
            names, values = (next(csv.reader([line], delimiter=delimiter)) for line in (header, row))
            if len(names) > 1 and all(len(name.split()) <= 5 for name in names) and (row or header == lines[0]):
                return dict(zip_longest(names, values[: len(names)], fillvalue=""))
    return {}


def unknown(info: LogInfo, example: Mapping[str, Any], first: str) -> UnknownFormat:
    sources = mapped.candidates(info).items()
    needs = "".join(f"; {name} needs {', '.join(mapped.columns(info, source))}" for name, source in sources)
    first = Masker(info.settings.evidence.mask).text(first[:2000])
    error = UnknownFormat(
        f"{info.label} is in no known log format. `decades parse` shows how it starts. To read it, map its "
        f"columns under [sources] in decades.toml{needs}."
    )
    # Only a command prints notes. The message also goes to task logs, pages and outputs, and the line may be a secret.
    error.add_note(f"It starts with {first[:200]!r}.")
    if example:
        error.add_note(_entry(info, {printable(name.strip()): example[name] for name in example if name.strip()}))
    return error


def _entry(info: LogInfo, example: Mapping[str, Any]) -> str:
    columns, times = list(example), [name for name in example if _LIKE_A_TIME.search(str(example[name])[:40])]
    stem = PurePosixPath(info.label).name.lower().partition(".")[0]
    name = re.sub(r"[^a-z]+", "_", stem).strip("_")[:30] or "mine"
    name += "_log" if name in (*info.options.FORMATS, *info.settings.sources) else ""
    kind = PROCESS if _guess("process", columns) else REMOTE_LOGON
    left, chosen = list(columns), {}
    for field in ("time", *sorted(kind.fields, key=list(_LIKE).index)):
        if column := _guess(field, times or left if field == "time" else left):
            chosen[field] = column
            left.remove(column)
    pairs = ", ".join(f"{field} = {json.dumps(chosen[field])}" for field in kind.fields if field in chosen)
    unfilled = ", ".join(f'{field} = "unknown"' for field in kind.fields if field not in chosen)
    lines = [
        "# An entry to start from. It is guessed from the columns' names, so check each line.",
        f"# The columns: {', '.join(columns[:MOST_COLUMNS])}",
        f"[sources.{name}]",
        f'event_type = "{kind.name}"  # Or local_logon, {FAILED_LOGON.name}, process, or a type of your own.',
        f"time = {json.dumps(chosen.get('time', 'time'))}",
        f"columns = {{ {pairs} }}",
        *([f"constants = {{ {unfilled} }}"] if unfilled else []),
    ]
    if outcome := next((key for key in left if re.search("result|status|outcome|success|action", plain(key))), None):
        lines.append(f'# where = {{ {json.dumps(outcome)} = "success" }}')
    return "\n".join(lines)


def _guess(field: str, columns: Sequence[str]) -> str | None:
    return next((column for like in _LIKE[field] for column in columns if re.search(like, plain(column))), None)
