"""Reads a record's values as text or as numbers, whatever type its container gave them."""

from typing import Any
from unicodedata import normalize

from decades.sources.originals import scalar

Details = dict[str, Any]


def filled(details: Details) -> Details:
    return {key: value for key, value in details.items() if value}


def as_text(value: object) -> str:
    """Convert any value of JSON or Parquet to stripped text."""
    if type(value) is str:
        return value.strip() if value.isascii() else normalize("NFC", value.strip())
    if value is None or (value := scalar(value)) is None:
        return ""
    return as_text(str(int(value) if isinstance(value, float) and value.is_integer() else value))


def as_number(value: object) -> int | None:
    """Parse a decimal or, as Windows writes some, a hexadecimal number. Returns None for anything else."""
    if not (text := value if type(value) is str else as_text(value)) or text == "-":
        return None
    try:
        number = int(text.removesuffix(".0"), 16 if "x" in text else 10)
    except ValueError:
        return None
    return number if 0 <= number < 1 << 63 else None
