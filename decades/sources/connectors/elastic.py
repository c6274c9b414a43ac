"""Fetches from Elasticsearch and OpenSearch, in stretches of time that fit one page, so that no cursor is needed.

A read-only role may not close a cursor, and a node holds only 500. Only a millisecond that overfills a page needs one.
"""

from collections.abc import Generator, Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import pairwise
from typing import Any
from urllib.parse import quote

import orjson

from decades.errors import DecadesError, Unreachable
from decades.sources.connectors.session import Busy, NotFound, Session, retried
from decades.sources.containers import json_file

PAGE = 5000
KEEP_ALIVE = "10m"


def records(session: Session, start: datetime, end: datetime) -> Generator[Any]:
    """Yield the records from `start` up to `end`. Raises Unreachable unless they are as many as the server counted."""
    yield from _between(session, int(start.timestamp() * 1000), int(end.timestamp() * 1000))


def _between(session: Session, start: int, end: int) -> Iterator[Any]:
    """Yield the records between two times in milliseconds, and split the stretch if it overfills a page."""
    source = session.source
    filters: list[Any] = [{"range": {source.time_field: {"gte": start, "lt": end, "format": "epoch_millis"}}}]
    filters += [{"query_string": {"query": source.query}}] if source.query else []
    body = {"size": PAGE, "track_total_hits": True, "query": {"bool": {"filter": filters}}}
    page = _search(session, body)
    total = _total(session, page)
    if page.get("terminated_early"):
        raise Unreachable("The search was cut off, and its answer is partial.")
    if len(page["hits"]["hits"]) >= total:
        yield from _sources(page)
    elif end - start == 1:
        yield from _scrolled(session, body)
    else:
        # Pages that are half full on average leave room for the busier stretches.
        parts = min(max(2, 2 * total // PAGE), end - start)
        for first, last in pairwise(start + (end - start) * part // parts for part in range(parts + 1)):
            yield from _between(session, first, last)


def _scrolled(session: Session, body: dict[str, Any]) -> Iterator[Any]:
    """Page with a cursor. Only the count shows a cut: up to Elasticsearch 7.15, sound pages say `terminated_early`."""
    page = _search(session, body | {"sort": ["_doc"]}, scroll=KEEP_ALIVE)
    scroll_id, seen = page.get("_scroll_id"), 0
    try:
        total = _total(session, page)
        while sources := _sources(page):
            yield from sources
            if (seen := seen + len(sources)) >= total:
                break
            page = retried(partial(_next_page, session, scroll_id), on=Busy)
            scroll_id = page.get("_scroll_id", scroll_id)
            _total(session, page)
        if seen != total:
            raise Unreachable(f"It gave {seen:,} of {total:,} records.")
    finally:
        if scroll_id:
            _close(session, scroll_id)


def _close(session: Session, scroll_id: str) -> None:
    """Clear a scroll or, if the role may not do that, make it expire."""
    try:
        _ask(session, "DELETE", "_search/scroll", json={"scroll_id": [scroll_id]})
    except DecadesError:
        with suppress(DecadesError):
            _ask(session, "POST", "_search/scroll", json={"scroll": "1s", "scroll_id": scroll_id})


def _sources(page: dict[str, Any]) -> list[Any]:
    if not all("_source" in hit for hit in page["hits"]["hits"]):
        raise DecadesError("The index keeps no _source.")
    return [hit["_source"] for hit in page["hits"]["hits"]]


def check_time_field(session: Session) -> None:
    """Raise if no record has the time field. A range on a missing field finds nothing, and is no error."""

    def count(query: dict[str, Any]) -> int:
        return _total(session, _search(session, {"size": 0, "track_total_hits": 1, "query": query}))

    if count({"match_all": {}}) and not count({"exists": {"field": session.source.time_field}}):
        raise DecadesError(f"No record in the index has the field {session.source.time_field}. Set time_field.")


def _search(session: Session, body: dict[str, Any], **parameters: str) -> dict[str, Any]:
    path = f"{quote(session.source.index or '', safe='*,:')}/_search"
    return _ask(session, "POST", path, json=body, params=parameters | {"allow_partial_search_results": "false"})


def _next_page(session: Session, scroll_id: str | None) -> dict[str, Any]:
    try:
        return _ask(session, "POST", "_search/scroll", json={"scroll": KEEP_ALIVE, "scroll_id": scroll_id})
    except NotFound:
        raise Unreachable("Its cursor has expired.") from None


def _ask(session: Session, method: str, path: str, **arguments: Any) -> dict[str, Any]:
    with session.request(method, path, **arguments) as response:
        body = response.read()
    if isinstance(answer := json_file.parse(body), dict):
        return answer
    if body.lstrip().startswith(b"{"):
        raise Unreachable("Its answer was cut short.")
    raise DecadesError(f"It does not answer as {session.source.server} does. Is this the URL of its API?")


def _total(session: Session, page: dict[str, Any]) -> int:
    """Return a search's number of hits. Raises if the answer is partial, which one with the status 200 can be."""
    if not isinstance(hits := page.get("hits"), dict) or "total" not in hits or "hits" not in hits:
        raise DecadesError(f"Its answer is no result of a search: {session.quoted(orjson.dumps(page).decode())}.")
    shards, clusters = page.get("_shards", {}), page.get("_clusters", {})
    if page.get("timed_out"):
        raise Unreachable("The search timed out, and its answer is partial.")
    if shards.get("failed") or shards.get("successful", 0) + shards.get("skipped", 0) < shards.get("total", 0):
        failures = session.quoted(shards.get("failures", shards))
        raise Unreachable(f"Its answer is partial, since shards failed: {failures}.")
    if any(clusters.get(state) for state in ("skipped", "partial", "failed")):
        raise Unreachable("Its answer is partial, since a remote cluster did not answer.")
    if shards.get("total") == 0:
        raise DecadesError(f"No index that this login may read is like '{session.source.index}'.")
    return int(hits["total"]["value"] if isinstance(hits["total"], dict) else hits["total"])
