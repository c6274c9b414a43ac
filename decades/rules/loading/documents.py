"""Splits a file into YAML documents, and loads each by itself, so that a broken one does not take the others along."""

import io
import re
from itertools import accumulate
from typing import Any

import yaml
from sigma.rule.base import SigmaYAMLLoader

from decades.rules.problem import Cause, Unusable

MOST_BYTES = 2_000_000
MOST_DOCUMENTS = 10_000
MOST_DEPTH = 32
MOST_VALUES = 100_000
"""In one document, with its aliases written out."""

# YAML allows these markers at the start of a line nowhere but between documents.
_BETWEEN = re.compile(r"^\ufeff?(?:---|\.\.\.|%YAML .*)(?=\s|\Z)", re.MULTILINE)
_CONTENT = re.compile(r"^[ \t]*+[^\s#]", re.MULTILINE)


class _Loader(SigmaYAMLLoader):
    """pySigma's safe loader, but a date or a lone `=` stays text, so that an odd one loses no rule."""


for _tag in ("timestamp", "value", "merge"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", lambda loader, node: node.value)


def split(content: bytes) -> list[tuple[int, str]]:
    """Return each document, after the number of lines before it."""
    try:
        texts = _BETWEEN.split(io.TextIOWrapper(io.BytesIO(content), "utf-8-sig").read(), MOST_DOCUMENTS)
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise Unusable(f"Line {line} is not UTF-8. Save the file as UTF-8.") from None
    if len(texts) > MOST_DOCUMENTS:
        raise Unusable(f"It holds more than {MOST_DOCUMENTS:,} YAML documents.", Cause.REFUSED)
    lines_before = accumulate((text.count("\n") for text in texts), initial=0)
    return [(lines, text) for lines, text in zip(lines_before, texts, strict=False) if _CONTENT.search(text)]


def load(text: str, lines_before: int) -> Any:
    if len(text) > MOST_BYTES:
        raise Unusable(f"It is larger than {MOST_BYTES // 1_000_000} MB.", Cause.REFUSED)
    try:
        _check_size(text)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        place = f" at line {lines_before + error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = " Replace its tabs and no-break spaces with spaces." if re.search("[\t\xa0]", text) else ""
        raise Unusable(f"It is not valid YAML{place}: {error.problem}.{hint}") from None
    except yaml.YAMLError as error:
        raise Unusable(f"It is not valid YAML: {str(error).splitlines()[0]}.") from None


def heading(text: str) -> dict[str, str]:
    """Find the title and id of a document that may not load, to name it by."""
    return {key: value.strip("'\" ") for key, value in re.findall(r"^(title|id):(.{1,300})", text, re.MULTILINE)}


def _check_size(text: str) -> None:
    """Measure a document from the parser's events. Building a deep one would overflow the stack of libyaml's loader."""
    count = 0
    sizes: dict[str | None, int] = {}
    unfinished: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.ScalarEvent):
            count += 1
        elif isinstance(event, yaml.CollectionStartEvent):
            unfinished.append((event.anchor, count))
            # An alias inside its own anchor never ends.
            sizes[event.anchor] = MOST_VALUES
            count += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = unfinished.pop()
            sizes[anchor] = count - before
        elif isinstance(event, yaml.AliasEvent):
            count += sizes.get(event.anchor, 1)
        if len(unfinished) > MOST_DEPTH:
            raise Unusable(f"Its YAML is nested more than {MOST_DEPTH} deep.", Cause.REFUSED)
        if count > MOST_VALUES:
            raise Unusable(f"Its YAML holds more than {MOST_VALUES:,} values, aliases included.", Cause.REFUSED)
