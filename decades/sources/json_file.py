"""JSON: an object a line, or an array of them, or indented ones after one another."""

import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

import orjson

from decades.sources import text
from decades.sources.records import Context, Record, rejected, skipped
from decades.sources.shippers import Shippers

START = re.compile(r"^[ \t]*(?:\[\s*)?\{\s*\"", re.M)
SPREAD = re.compile(r"\s*(\[\s*\{|\{\s*\n)")
_WRAPPERS = frozenset({"Results", "results", "hits"})
_BETWEEN = re.compile(r"[\s,\[\]]*")
_NEXT = re.compile(r"\n {0,4}\{")


class _Bad(str):
    """Text that is not JSON."""


def read(context: Context, head: str) -> Iterator[Record]:
    shippers = Shippers(context)
    for number, document in enumerate(_unwrapped(_spread(context) if SPREAD.match(head) else _lines(context)), 1):
        if type(document) is dict:
            try:
                yield from shippers.records(number, document)
            except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
                yield rejected(number, "a field has an unexpected shape", " ".join(document))
        elif isinstance(document, _Bad) and (not document.strip() or document.startswith("#")):
            yield number, None, 0, skipped("empty line or comment")
        else:
            reason = (
                text.TOO_LONG.strip("()") if document == text.TOO_LONG else "not a JSON object, or one nested too deep"
            )
            yield rejected(number, reason, document if isinstance(document, str) else type(document).__name__)


def _unwrapped(documents: Iterator[Any]) -> Iterator[Any]:
    """The APIs of Defender, Splunk and Elasticsearch answer with one object around all events."""
    for document in documents:
        inner = document
        if type(inner) is dict and not _WRAPPERS.isdisjoint(inner):
            inner = inner.get("Results", inner.get("results", inner.get("hits")))
            inner = inner.get("hits") if type(inner) is dict else inner
        if type(inner) is list and inner and type(inner[0]) is dict:
            yield from inner
        else:
            yield document


def _lines(context: Context) -> Iterator[Any]:
    blocks = text.blocks(context.log, context.options.code_page)
    for line in chain.from_iterable(block.split(b"\n")[:-1] for block in blocks):
        try:
            yield orjson.loads(line)
        except ValueError:
            try:  # Control characters and lone surrogates are not JSON, but shippers write them.
                yield json.loads(line.decode().rstrip(", "), strict=False)
            except (ValueError, RecursionError):
                yield _Bad(line.decode())


def _spread(context: Context) -> Iterator[Any]:
    decoder, rest = json.JSONDecoder(strict=False), ""
    for chunk in chain(text.chunks(context.log, context.options.code_page), [None]):
        rest, position = rest + (chunk or b"").decode(), 0
        while (position := _BETWEEN.match(rest, position).end()) < len(rest):  # type: ignore[union-attr]
            try:
                document, position = decoder.raw_decode(rest, position)
                yield document
            except (ValueError, RecursionError) as error:
                following = _NEXT.search(rest, max(position, getattr(error, "pos", 0) - 5))
                if chunk is not None and not following:
                    break  # The next chunk may complete it.
                end = following.start() if following else len(rest)
                yield _Bad(rest[position:end])
                position = end
        if len(rest := rest[position:]) > text.MAX_LINE:
            raise text.too_long(context.log, "record")
