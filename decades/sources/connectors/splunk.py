"""Fetches from Splunk by exporting a search: one stream, which cannot be resumed."""

import re
from collections.abc import Generator, Iterable, Iterator
from datetime import datetime
from typing import Any

from decades.errors import DecadesError, Unreachable
from decades.sources.connectors.session import NotFound, Session
from decades.sources.containers import json_file

_EPOCH = "decades_time"
"""A field that the search adds, since `_time` comes in the login's time zone, under an abbreviation."""
_PARTIAL = re.compile("incomplete|partial|truncat|finaliz|peer|indexer|unable to|failed|cancel|terminat", re.I)
_CUT_OFF = re.compile("finaliz|truncat", re.I)
"""Splunk reports a search that reached a limit only at the level INFO."""


def records(session: Session, start: datetime, end: datetime) -> Generator[Any]:
    """Yield the records from `start` up to `end`. Raises Unreachable unless the stream ends with its last row."""
    try:
        yield from _export(session, "services/search/v2/jobs/export", start, end)
    except NotFound:  # Before Splunk 9.0.1.
        yield from _export(session, "services/search/jobs/export", start, end)


def _export(session: Session, path: str, start: datetime, end: datetime) -> Iterator[Any]:
    query = (session.source.query or "").strip()
    form = {
        "search": f"{'' if re.match(r'search |[|]', query) else 'search '}{query} | eval {_EPOCH}=_time",
        "earliest_time": f"{start.timestamp():.0f}",
        "latest_time": f"{end.timestamp():.0f}",
        "output_mode": "json",
    }
    is_whole = False  # A search without results has a last row too.
    with session.request("POST", path, data=form) as response:
        for line in filter(bytes.strip, _lines(response.iter_bytes())):
            if not isinstance(row := json_file.parse(line), dict):
                if line.lstrip().startswith(b"<"):
                    raise DecadesError("It does not answer as Splunk's API does, which is usually on port 8089.")
                raise Unreachable("Its answer was cut short.")
            _refuse_errors(session, row.get("messages") or [])
            if row.get("preview"):
                is_whole = False
            elif "result" in row or row.get("lastrow"):
                is_whole = bool(row.get("lastrow"))
                if result := row.get("result"):
                    yield result | {"_time": result.pop(_EPOCH, None) or result.get("_time")}
    if not is_whole:
        raise Unreachable("Its answer ended before its last row.")


def _lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Split at newlines only. httpx would also split at characters that JSON may have in a string."""
    rest = b""
    for chunk in chunks:
        *lines, rest = (rest + chunk).split(b"\n")
        yield from lines
    yield rest


def _refuse_errors(session: Session, messages: list[dict[str, Any]]) -> None:
    for message in messages:
        level, text = message.get("type"), session.quoted(message.get("text"))
        if level in ("ERROR", "FATAL") or (_PARTIAL if level == "WARN" else _CUT_OFF).search(text):
            raise Unreachable(f"The search failed, or is partial: {text}.")
