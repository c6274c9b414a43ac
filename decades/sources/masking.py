"""Masks passwords and tokens in command lines and records, before anything is stored."""

import json
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import re2
from numpy.typing import NDArray

from decades.sources.secret_patterns import PATTERNS

MASK = "********"
NEARBY = 2000
"""This many characters around a secret are searched for signs that it is a command."""

_ANY = "(?i)" + "|".join(f"(?:{pattern})" for pattern in PATTERNS)
_NEXT_COMMAND = re.compile(r"&&|&amp;&amp;|\|\||(?:;|&|&amp;)(?=\w+=)|(?<!amp);$|\\r\\n|\\n\\t|\\+$|&quot;|&lt;")
_SEPARATOR = re.compile(r"[;&|`]|\$\(|\\u0026")
_SHELL = re.compile(r"\b(?:cmd|powershell|pwsh|[a-z]{0,2}sh|set|export)\b|\s[/-][ck]\w*\s|\$\w+ ?=", re.I)
_NO_SECRET = re.compile(r"\d?(?:>|&gt;)|\*+$|(?:[a-z]:\\|\\\\\w|/(?:tmp|dev|var|etc|home|usr|opt|root|bin)/)", re.I)
_PUBLIC = re.compile(r"public[_-]?key(?:token)?\W{1,8}$", re.I)
_CODE = re.compile(
    r"\$\(\w|\w://|\w\.(?:exe|dll|ps1|bat|cmd|vbs|js|hta|sh|py)\b"
    r"|\b(?:iex|irm|iwr|invoke-\w+|new-object|start-process|eval|curl|wget|nc|bash|cmd|powershell)[\s(]",
    re.I,
)
"""Signs that a value is code, which is left unmasked."""
_CALL = re.compile(r"[;,:] ?[\w.$]+\(")
_SUBSTITUTION = re.compile(r"\$\(.*\)|`.+`")
_CMD = re.compile(r"\bcmd\b|\bset ", re.I)
_RUNS = (
    r"\b(?:iex|invoke-expression|eval|call|start(?:-process)?|frombase64string|download\w+|irm|iwr|curl|wget)|-uri|://"
    r"|(?:sh|cmd|powershell|python\d?|perl)\b[^;&|]{0,80} [/-][ce]\w*|-enc\w*|[&;|]"
)
"""The text that stands before a variable whose value is run or fetched."""
_VARIABLE = re.compile(r"(\w+) ?= ?\W{0,6}$")
_BETWEEN_ARGUMENTS = r'\\*""?,\s*\\*""?'
"""The text between two arguments, where ECS has a command line as a list."""


class Secret(NamedTuple):
    before: str
    """The few characters before it, which tell it from the same word elsewhere."""
    text: str


class Masker:
    def __init__(self, site_patterns: Sequence[str] = ()) -> None:
        self._own = [re.compile(pattern) for pattern in site_patterns]
        self._remembered = lru_cache(10_000)(self._find)

    def text(self, text: str) -> str:
        pieces, position = [], 0
        for start, end in self._spans(text):
            pieces.append(text[position:start])
            position = end
        return MASK.join([*pieces, text[position:]])

    def secrets(self, text: str) -> list[Secret]:
        return [Secret(text[max(0, start - 6) : start], text[start:end]) for start, end in self._spans(text)]

    def suspects(self, texts: pa.Array) -> NDArray[np.bool_]:
        """Flag the texts that may hold a secret. It is much faster than searching each."""
        if self._own:
            return np.ones(len(texts), bool)
        with_arguments = pc.match_substring(texts, 'args"')
        if pc.any(with_arguments).as_py():
            texts = pc.if_else(with_arguments, pc.replace_substring_regex(texts, _BETWEEN_ARGUMENTS, " "), texts)
        return np.asarray(pc.match_substring_regex(texts, _ANY))

    def _spans(self, text: str) -> list[tuple[int, int]]:
        """Find the secrets through a cache, since the same command lines come again and again."""
        return self._remembered(text) if len(text) < 1000 else self._find(text)

    def _find(self, text: str) -> list[tuple[int, int]]:
        """Return the secrets' start and end positions, in order and without overlaps."""
        spans = [span for pattern in self._own for span in _groups(pattern, text)]
        # A character a byte, so that places stay the same. RE2 takes no lone surrogate.
        plain = text.encode("ascii", "replace")
        views = [plain]
        if b'args"' in plain:
            views.append(re.sub(_BETWEEN_ARGUMENTS.encode(), lambda match: b" " * len(match[0]), plain))
        any_of_them, each = _compiled()
        for view in filter(any_of_them.search, views):
            spans += [kept for pattern in each for span in _groups(pattern, view) if (kept := _trimmed(text, *span))]
        joined: list[tuple[int, int]] = []
        for start, end in sorted(spans):
            if joined and start <= joined[-1][1]:
                start, end = joined[-1][0], max(end, joined.pop()[1])
            joined.append((start, end))
        return joined


@cache
def _compiled() -> tuple[Any, list[Any]]:
    options = re2.Options()
    options.never_capture, options.max_mem = True, 1 << 26
    return re2.compile(_ANY.encode(), options), [re2.compile(f"(?i){pattern}".encode()) for pattern in PATTERNS]


def _groups(pattern: Any, text: str | bytes) -> list[tuple[int, int]]:
    groups = range(1, pattern.groups + 1) if pattern.groups else [0]
    return [match.span(group) for match in pattern.finditer(text) for group in groups if match[group]]


def _trimmed(text: str, start: int, end: int) -> tuple[int, int] | None:
    """Return the part of a match to mask, if any. Code stays, or an attacker could hide a payload behind `pw=`."""
    if _is_quoted(text, start, end):
        cuts = [_SUBSTITUTION.search(text, start, end)]
    else:
        cuts = [_NEXT_COMMAND.search(text, start, end), _CALL.search(text, start, end)]
        # To a shell, a separator ends the word. To any other program, it is part of a password.
        cut = _SEPARATOR.search(text, start, end)
        if cut and (_SHELL.search(text, max(0, start - NEARBY), start) or _CODE.search(text, cut.start(), end + 1)):
            cuts.append(cut)
    end = min((cut.start() for cut in cuts if cut), default=end)
    value = text[start:end]
    is_public = _PUBLIC.search(text, max(0, start - 30), start)
    must_stay = is_public or _NO_SECRET.match(value) or _CODE.search(value) or _is_run(text, start, end)
    return (start, end) if value and not must_stay else None


def _is_quoted(text: str, start: int, end: int) -> bool:
    """Tell whether the value is in quotes that its shell honours. cmd ignores single quotes."""
    before, quote = text[max(0, start - NEARBY) : start], text[start - 1 : start]
    if quote not in ('"', "'", ";") or end == len(text):
        return False
    if _CMD.search(before):
        return quote == ";" or (quote == '"' and before.count('"') % 2 == 1 and text[start] not in "&|")
    return True


def _is_run(text: str, start: int, end: int) -> bool:
    """Tell whether this is the value of a variable that is then run as a command, or fetched."""
    if not (match := _VARIABLE.search(text, max(0, start - 60), start)):
        return False
    use = rf"[$%!]\{{?(?:env:)?{re.escape(match[1])}\b"
    runs = rf"(?:{_RUNS})[\s(\"'\\]*{use}(?! ?=)|{use}\W{{0,3}}\| *(?:iex|base64|\w*sh)\b"
    return bool(re.search(runs, text[end : end + NEARBY], re.I))


def _as_json(text: str) -> str:
    return json.dumps(text)[1:-1]


_ESCAPES: tuple[Callable[[str], str], ...] = (
    _as_json,
    lambda text: json.dumps(text, ensure_ascii=False)[1:-1],
    lambda text: re.sub("[<>&']", lambda match: f"\\u{ord(match[0]):04x}", _as_json(text)),
    lambda text: _as_json(text).replace("/", "\\/"),
    escape,
    lambda text: escape(text, {'"': "&quot;", "'": "&apos;"}),
    lambda text: text.replace('"', '""'),
)
MOST_ESCAPES = 3
"""The most layers of escaping, as for XML in JSON in CSV."""
UNLIKE_A_WORD = 8
"""A secret shorter than this may be an ordinary word, so it is masked only where it stands as a secret."""


def without(secrets: Iterable[Secret], record: str) -> str:
    """Mask a command line's secrets wherever its record repeats them: escaped, or in a list of arguments."""
    for secret in secrets:
        spellings = {secret}
        for _ in range(MOST_ESCAPES):
            spellings |= {Secret(*map(way, spelling)) for spelling in spellings for way in _ESCAPES}
        for before, text in sorted(spellings, key=lambda spelling: -len(spelling.text)):
            if len(secret.text) >= UNLIKE_A_WORD:
                record = record.replace(text, MASK)
            elif text in record:
                record = record.replace(before + text, before + MASK)
                record = re.sub(rf'(,\s*\\*""?){re.escape(text)}(?=\\*""?\s*[,\]])', rf"\1{MASK}", record)
    return record
