"""Log text is written by attackers. These keep it text, wherever it is shown."""

from collections.abc import Sequence
from typing import Any

_CODES = (*range(0x20), *range(0x7F, 0xA0))
# Lone surrogates, which no encoding can store, line separators, and the marks that reorder text on a screen.
_WIDE_CODES = (*range(0xD800, 0xE000), *range(0x2028, 0x202F), *range(0x2066, 0x206A))
_ESCAPES = {code: f"\\x{code:02x}" for code in _CODES} | {code: f"\\u{code:04x}" for code in _WIDE_CODES}


def printable(text: str) -> str:
    """Spell out control characters, which could break a tuple, a database load or a terminal."""
    return text if text.isprintable() else text.translate(_ESCAPES)


def for_spreadsheet(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def listing(names: Sequence[str], most: int = 30) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
