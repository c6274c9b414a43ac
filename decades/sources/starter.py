"""For a table of no known layout: an entry for decades.toml to start from."""

import csv
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import PurePosixPath

from decades.errors import UnknownFormat
from decades.events import FAILED_LOGON, PROCESS, REMOTE_LOGON
from decades.sources.containers.delimited import DELIMITERS
from decades.sources.context import Context
from decades.sources.envelopes import mapped
from decades.sources.envelopes.envelope import plain
from decades.sources.masking import Masker
from decades.text import printable

MOST_COLUMNS = 60
# What a column for each may be called, best first.
_LIKE = {
    "time": ("time", "date", "^ts$|^when|created|^at$"),
    "user": ("^user(name|id)?$", "user|account|login|logon$|principal|who|actor|email"),
    "process": ("process(name|path)?$|image|program|exe", "command"),
    "source": ("^(src|source|client|remote|orig|from)", "origh|addr|ip$|workstation"),
    "destination": ("^(dst|dest|target|server)", "resph|gateway|host|computer|machine|device"),
    "host": ("host|computer|machine|device|server",),
    "auth_type": ("auth|method|protocol|package|logontype",),
}


def columns_of(head: str) -> list[str]:
    """Of the first line that has several."""
    for line in head.split("\n")[:30]:
        with suppress(csv.Error):
            cells = next(csv.reader([line.removeprefix("#fields\t")], delimiter=max(DELIMITERS, key=line.count)), [])
            if len(cells) > 1 and not cells[0].startswith("#"):
                return cells
    return []


def unknown(context: Context, columns: Sequence[str], first: str) -> UnknownFormat:
    needs = [
        f"{name} needs {', '.join(mapped.columns(context, one))}" for name, one in mapped.candidates(context).items()
    ]
    first = Masker(context.settings.evidence.mask).text(first[:2000])
    error = UnknownFormat(
        f"{context.label} is in no known log format. It starts with {first[:200]!r}. To read it, map its "
        f"columns under [sources] in decades.toml{'; ' * bool(needs)}{'; '.join(needs)}."
    )
    if columns:
        error.add_note(_entry(context, [printable(name.strip()) for name in columns if name.strip()]))
    return error


def _entry(context: Context, columns: list[str]) -> str:
    name = (
        re.sub(r"[^a-z]+", "_", PurePosixPath(context.label).name.lower().partition(".")[0]).strip("_")[:30] or "mine"
    )
    name += "_log" if name in (*context.options.FORMATS, *context.settings.sources) else ""
    kind = PROCESS if _guess("process", columns) else REMOTE_LOGON
    left, chosen = list(columns), {}
    for field in ("time", *sorted(kind.fields, key=list(_LIKE).index)):
        if column := _guess(field, left):
            chosen[field] = column
            left.remove(column)
    pairs = ", ".join(f"{field} = {json.dumps(chosen[field])}" for field in kind.fields if field in chosen)
    unfilled = ", ".join(f'{field} = "unknown"' for field in kind.fields if field not in chosen)
    lines = [
        "# An entry to start from. It is guessed from the columns' names, so check each line.",
        f"# The columns: {', '.join(columns[:MOST_COLUMNS])}",
        f"[sources.{name}]",
        f'event_type = "{kind.name}"  # Or local_logon, {FAILED_LOGON.name}, process, or a type of your own.',
        f"time = {json.dumps(chosen.get('time', columns[0] if columns else 'time'))}",
        f"columns = {{ {pairs} }}",
        *([f"constants = {{ {unfilled} }}"] if unfilled else []),
    ]
    if outcome := next((one for one in left if re.search("result|status|outcome|success|action", plain(one))), None):
        lines.append(f'# where = {{ {json.dumps(outcome)} = "success" }}')
    return "\n".join(lines)


def _guess(field: str, columns: Sequence[str]) -> str | None:
    return next((column for like in _LIKE[field] for column in columns if re.search(like, plain(column))), None)
