"""Helpers for showing and storing text. Attackers write log text, so it must stay harmless wherever it goes."""

import csv
import hashlib
import json
import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import IO, Any

MAX_NAME_BYTES = 2000
"""The longest name that is stored whole. An index of Postgres takes about 2,700 bytes."""
_CODES = (*range(0x20), *range(0x7F, 0xA0))
# Lone surrogates, which no encoding can store, line separators, and the marks that reorder text on a screen.
_WIDE_CODES = (*range(0xD800, 0xE000), *range(0x2028, 0x202F), *range(0x2066, 0x206A))
_ESCAPES = {code: f"\\x{code:02x}" for code in _CODES} | {code: f"\\u{code:04x}" for code in _WIDE_CODES}
# Letters and marks that Unicode counts as printable, though they draw nothing: fillers, joiners and selectors.
_BLANK = re.compile("[\u034f\u115f\u1160\u17b4\u17b5\u180b-\u180f\u2800\u3164\ufe00-\ufe0f\uffa0\U000e0100-\U000e01ef]")
_SIGN = r"[=+\-@\uff1d\uff0b\uff0d\uff20]"
# A space and then nothing but dashes is no formula.
_FORMULA = re.compile(rf'(^(?=\s*+{_SIGN})|(?:^|[;\t\r\n])(?! +-+$)(?=(?:[^\S\t\r\n]|")*+{_SIGN}))')
_SPELLED_OUT = re.compile(r"\\(?:u([0-9a-f]{4})|U([0-9a-f]{8}))")


def printable(text: str) -> str:
    """Spell out control characters, which could break a tuple, a database load or a terminal."""
    return text if text.isprintable() else text.translate(_ESCAPES)


def storable(name: str) -> str:
    """Make a name printable, and short enough for an index. Two that differ only in what is cut off stay two."""
    name = printable(name)
    if len(name) * 4 <= MAX_NAME_BYTES or len(encoded := name.encode()) <= MAX_NAME_BYTES:
        return name
    return f"{name[:250]}…{hashlib.sha256(encoded).hexdigest()[:16]}"


def visible(text: str) -> str:
    """Spell out, for a screen, also what takes no room or looks like a space. Tabs and line ends stay."""
    if text.isprintable() and (text.isascii() or not _BLANK.search(text)):
        return text
    return "".join(_spelled_out(char) if _is_unseen(char) else char for char in text.replace("\r\n", "\n"))


def as_stored(shown: str) -> str:
    """Undo `visible` for a name that was copied from a screen. What `printable` spells out is stored so, and stays."""

    def character(match: re.Match[str]) -> str:
        char = chr(min(int(match[1] or match[2], 16), 0x10FFFF))
        return char if _is_unseen(char) and printable(char) == char else match[0]

    return _SPELLED_OUT.sub(character, printable(shown))


def shortened(name: str, most: int) -> str:
    """Cut a name in the middle, since a path's end says most. A file's name stays whole if it can."""
    if len(name := visible(name)) <= most:
        return name
    last_part = len(re.split(r"[\\/]", name)[-1]) + 1
    tail = last_part if last_part <= most - 4 else most * 2 // 3
    return f"{name[: most - tail - 1]}…{name[-tail:]}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun if number == 1 else plural(noun)}"


def plural(noun: str) -> str:
    if re.search("[^aeiou]y$", noun):
        return noun[:-1] + "ies"
    return noun + ("es" if noun.endswith(("s", "x", "ch", "sh")) else "s")


def write_csv(stream: IO[str], columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    cells = ([for_spreadsheet(json.dumps(one) if isinstance(one, dict | list) else one) for one in row] for row in rows)
    csv.writer(stream, lineterminator="\n").writerows(chain([columns], cells))


def for_spreadsheet(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    One that splits at semicolons or tabs ignores our quotes, so a cell may also begin after those, or after a line end.
    """
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value


def listing(names: Sequence[str], most: int = 30) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def _is_unseen(character: str) -> bool:
    if character.isprintable():
        return bool(_BLANK.match(character))
    # A code that this Python does not know yet may be a letter, but not among the tags, which are all invisible.
    return character not in "\t\n" and (unicodedata.category(character) != "Cn" or ord(character) >> 16 == 14)


def _spelled_out(character: str) -> str:
    code = ord(character)
    return _ESCAPES.get(code) or (f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}")
