"""Reads XML. Each <Event> is cut out and parsed alone, so no root is needed, and no DTD is ever seen."""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any
from xml.sax.saxutils import escape

from lxml import etree

from decades.errors import DecadesError
from decades.sources.containers.records import TOO_LONG, Record, Unreadable
from decades.sources.transport import text

FIRST = re.compile(r"^[ \t-]*<(?:[A-Za-z_][\w.:-]*[\s>]|[?!][A-Za-z-])", re.M)
EVENTS = re.compile(r"<Events?[\s>]")
END = b"</Event>"
MOST_NESTED = 8
_START = re.compile(rb"<Event[\s>]")
_CDATA = re.compile(rb"(?<=>)<!\[CDATA\[(.*?)(\]\]>(?=\s*</)|\Z)", re.S)
_IN_A_VALUE = re.compile(rb"<(?:Data|Message)\b[^>]*(?<!/)>(?:(?!</(?:Data|Message)>).)*\Z", re.S)
_PARSER = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False)
# Windows writes these, or Event Viewer shows them, although XML forbids them.
_CONTROL = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]|\xef\xbf[\xbe\xbf]")
_BARE_AMPERSAND = re.compile(
    rb"&(?!(amp|lt|gt|quot|apos|#(9|1[03]|3[2-9]|[4-9]\d|\d{3,4})|#x(0?[9ad]|[2-9a-f][0-9a-f]{1,2}));)", re.I
)
_REPLACEMENT = "\N{REPLACEMENT CHARACTER}".encode()


class Damaged(DecadesError):
    """The XML is damaged. If nothing in it was a log yet, it may just be another file, such as a web page."""


def events(chunks: Iterable[bytes]) -> Iterator[Record]:
    for number, event in enumerate(_whole(_pieces(chunks)), 1):
        yield Record(number, TOO_LONG if len(event) > text.MAX_LINE else parse(event), event)


def children(chunks: Iterable[bytes], label: str) -> Iterator[Record]:
    """Yield the children of any other document's root. Damage refuses the file: nothing says where to go on."""
    parser: Any = etree.XMLPullParser(resolve_entities=False, no_network=True, encoding="utf-8")
    number = 0
    try:
        for chunk in chunks:
            parser.feed(_CONTROL.sub(_REPLACEMENT, chunk))
            for _, element in parser.read_events():
                if (root := element.getparent()) is not None and root.getparent() is None:
                    yield Record(number := number + 1, element, etree.tostring(element, encoding="unicode"))
                    root.remove(element)
        parser.close()
    except etree.XMLSyntaxError as error:
        raise Damaged(f"Cannot read {label}, whose XML is cut short or damaged: {error.msg}.") from None


def parse(xml: bytes) -> Any:
    """Parse one element, mending what Windows fails to escape. Returns Unreadable if it is damaged."""
    xml = xml.replace(b"<!DOCTYPE", b"&lt;!DOCTYPE")
    try:
        return etree.fromstring(xml, _PARSER)
    except etree.XMLSyntaxError:
        mended = _BARE_AMPERSAND.sub(b"&amp;", _CONTROL.sub(_REPLACEMENT, xml))
    try:
        return etree.fromstring(mended, _PARSER)
    except etree.XMLSyntaxError as error:
        return Unreadable(f"bad XML: {error.msg}")


def _pieces(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Cut the text before each <Event> tag."""
    rest = b""
    for chunk in chunks:
        rest, unfinished = _unquoted(rest + chunk)
        starts = [0, *(match.start() for match in _START.finditer(rest))]
        yield from (rest[start:following] for start, following in pairwise(starts))
        rest = rest[starts[-1] :]
        if len(rest) > 2 * text.MAX_LINE:
            rest = rest[: text.MAX_LINE] + rest[-len(END) * 2 :]
        rest += unfinished
    yield from re.split(rb"(?=<Event[\s>])", rest)


def _unquoted(xml: bytes) -> tuple[bytes, bytes]:
    """Escape CDATA, so that no tag in it starts a record. A section that may go on in the next chunk is split off."""
    unfinished = b""

    def harmless(match: re.Match[bytes]) -> bytes:
        nonlocal unfinished
        if match[2]:
            return escape(match[1].replace(b"]]><![CDATA[", b"").decode()).encode()
        if len(match[0]) > 1 << 16:
            return match[0]
        unfinished = match[0]
        return b""

    return (_CDATA.sub(harmless, xml) if b"<![" in xml else xml), unfinished


def _whole(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Join pieces into events. Event Viewer escapes nothing, so a value can hold an event; the end tags show it."""
    held: list[bytes] = []
    for piece in filter(None, pieces):
        if not held and piece.count(END) == 1:
            yield piece[: piece.rindex(END) + len(END)]
            continue
        if not held and (END in piece or not _IN_A_VALUE.search(piece[-(1 << 16) :])):
            yield from _to_their_ends(piece)
            continue
        held.append(piece)
        joined = b"".join(held)
        if joined.count(END) >= len(held):
            yield joined[: joined.rindex(END) + len(END)]
            held = []
        elif len(held) > MOST_NESTED:
            yield from (event for part in held for event in _to_their_ends(part))
            held = []
    yield from (event for part in held for event in _to_their_ends(part))


def _to_their_ends(piece: bytes) -> list[bytes]:
    """Split a piece at its end tags. An event that was cut short has none, and a further one has lost its start."""
    *ended, rest = piece.split(END)
    return [part + END for part in ended] or ([rest] if _START.match(rest) else [])
