"""Passwords and tokens in command lines and records, masked before anything is stored."""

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

MASK = "********"

# In a record, quotes are escaped as JSON, XML or CSV does it.
_DOUBLE, _SINGLE = r'(?:\\*""?|&quot;)', r"(?:'|&apos;|\\+u0027)"
_QUOTE = f"(?:{_DOUBLE}|{_SINGLE})"
_QUOTED = rf"""{_DOUBLE}([^"\s,:;}}\]](?:[^"\n]|\\"\w)*?)(?:{_DOUBLE}(?:\W|$)|$)|N?{_SINGLE}([^'\n]+?)(?:{_SINGLE}|$)"""
_VALUE = rf"""(?:{_QUOTED}|([^\s"'<]+))"""
_ARGUMENT = rf"""(?:{_QUOTED}|([^\s"'<\\/*&|>-][^\s"'<]*))"""
_WORD = rf"""(?:{_DOUBLE}[^"\n]+{_DOUBLE}|'[^'\n]+'|[^\s"'/]\S*)"""
_SWITCHES = rf"""(?: +/\w+(?::{_WORD})?)*"""
_FURTHER_ON = r"(?: [^\n|;<&]*?)?"
_EXE = rf"(?:\.exe|\.py)?{_QUOTE}?"
_SECRET = r"pass(?:word|wd|wort|phrase)|secret|(?:api|access|account|secret|private|license|encryption)[_-]?key"
_TOKEN = r"((?:[\w.~+/=%-]|\\+/|\\+u00[23][bdf]){8,})"
_TAKE_P = "schtasks|cmdkey|login|crackmapexec|nxc|winrs|signtool|certutil"
PATTERNS = (
    # name=value, in connection strings, variables, URLs and JSON. sudo's PWD is a folder.
    rf"(?:{_SECRET}|(?:\b|_)pass|[_;$]pwd|\bpw){_QUOTE}?(?: ?= ?|: ?){_VALUE}",
    rf"\bpwd={_ARGUMENT}",
    rf"(?:token|\bsig|signature|credential|\bauth|session_?id|assertion){_QUOTE}?(?: ?= ?| ?: *){_QUOTE}?{_TOKEN}",
    rf"(?:[?&]|%3F|%26|u0026)(?:code|SAMLRe\w+|\w*token\w*|otp)(?:=|%3D){_TOKEN}",
    rf"\b(?:bearer|authorization: ?(?:basic|token|ntlm|negotiate)) {_TOKEN}",
    r"://[^\s/:@]*:([^\s/]+)@",
    rf"\b(?:identified by|password) +(?:{_QUOTED})",
    # Options.
    rf"[\s\"'](?:--?|/)[\w-]*(?:{_SECRET}|token|pwd|storepass|keypass|-pass) +{_ARGUMENT}",
    rf"[\s\"'](?:--?|/)(?:pass|pw|rp|hashes|passin|passout) +{_ARGUMENT}",
    rf"[\s\"'][/-](?:pwd|rp|ntlm|rc4|aes128|aes256|krbtgt|ticket|hash|nthash)[:=]{_VALUE}",
    rf"\s[/-]u(?:ser(?:name)?)?[ :]+{_WORD}(?: +[/-][a-oq-z]\w* +\S+)* +[/-]p[ :]+{_ARGUMENT}",
    rf"\s(?:-u|--user|--proxy-user)[ =]*{_QUOTE}?[^\s:%\"']+[:%]([^\s\"'<]+)",
    rf"ConvertTo-SecureString(?: +-(?:String|AsPlainText|Force))* +{_ARGUMENT}",
    rf"{_QUOTE}([^\"'\n]+?){_QUOTE} *\| *ConvertTo-SecureString",
    rf"NetworkCredential\([^,\n]+, *{_VALUE}",
    # Programs that take a password by its place, or after a single letter.
    rf"\bnet1?{_EXE} +user{_SWITCHES} +{_WORD}{_SWITCHES} +{_ARGUMENT}",
    rf"""\bnet1?{_EXE} +use +(?:(?:\w:|\*) +)?(?:{_DOUBLE}\\\\[^"\n]+{_DOUBLE}|\\\\\S+){_SWITCHES} +{_ARGUMENT}""",
    rf"\b(?:{_TAKE_P}){_EXE}{_FURTHER_ON} [/-]p[ :]+{_ARGUMENT}",
    rf"\bp[as]exec\w*{_EXE}(?: +(?:[\\@]\S+|-[un] +{_WORD}|-[a-oq-z]\w*))* +-p +{_ARGUMENT}",
    rf"\bsshpass +-p *{_VALUE}",
    rf"\b(?:mysql\w*|mariadb[\w-]*|7za?|rar){_EXE}{_FURTHER_ON} (?-i:-h?p){_VALUE}",
    rf"\b(?:sqlcmd|osql|isql|bcp|ipmitool|zip|unzip){_EXE}{_FURTHER_ON} (?-i:-P) *{_ARGUMENT}",
    rf"\bldap\w+{_EXE}{_FURTHER_ON} (?-i:-w) +{_ARGUMENT}",
    rf"\b(?:redis-cli{_EXE}{_FURTHER_ON} -a|openssl{_EXE} +enc{_FURTHER_ON} -k) +{_ARGUMENT}",
    rf"\b(?:setx|config +set) +\w*(?:{_SECRET}|token)\w* +{_ARGUMENT}",
    rf"\s/v +\w*(?:{_SECRET})\w*(?: +/t +\w+)? +/d +{_VALUE}",
    rf"\becho +{_ARGUMENT} *\| *(?:sudo +-S|chpasswd|passwd)",
    rf"\b(?:sqlplus|expdp|impdp){_EXE}(?: +-\w+)* +\w+/([^\s@\"'<]+)",
    r"\s[\w.-]+/[\w.$-]+:([^\s/]+)@[\w.-]",
    # An audit record has a command line in pieces, or in hexadecimal. The event's details have it whole.
    r"(?-i:\b(?:proctitle=|cmd=[0-9A-F]{2})(\w{8,})|\bargc=\d+ ((?:a\d[\w\[\]]*=\S+ ?)+))",
    rf"(?-i:\ba\d+{_DOUBLE} ?: ?{_DOUBLE}([0-9A-F]{{8,}}))",
    # Tokens that show what they are.
    r"(?-i:\b(eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*|(?:gh[pousr]_|github_pat_|glpat-|xox[abprs]-|sk-|hvs\.)[\w-]{16,}))",
)
"""Each group is a secret. They are run by RE2, which takes linear time on any text."""
_ANY = "(?i)" + "|".join(f"(?:{pattern})" for pattern in PATTERNS)
_NEXT_COMMAND = re.compile(r"&&|&amp;&amp;|\|\||(?:;|&|&amp;)(?=\w+=)|(?<!amp);$|\\r\\n|\\n\\t|\\+$|&quot;|&lt;")
_NO_SECRET = re.compile(r"\d?(?:>|&gt;)|https?://[^?@]*$|\*+$")
_BETWEEN_ARGUMENTS = r'\\*""?,\s*\\*""?'
"""ECS also has a command line as a list."""


class Secret(NamedTuple):
    before: str
    """The few characters before it, which tell it from the same word elsewhere."""
    text: str


class Masker:
    def __init__(self, more: Sequence[str] = ()) -> None:
        self._own = [re.compile(pattern) for pattern in more]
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
        """Those of many that may hold a secret."""
        if self._own:
            return np.ones(len(texts), bool)
        with_arguments = pc.match_substring(texts, 'args"')
        if pc.any(with_arguments).as_py():
            texts = pc.if_else(with_arguments, pc.replace_substring_regex(texts, _BETWEEN_ARGUMENTS, " "), texts)
        return np.asarray(pc.match_substring_regex(texts, _ANY))

    def _spans(self, text: str) -> list[tuple[int, int]]:
        """The same command lines come again and again."""
        return self._remembered(text) if len(text) < 1000 else self._find(text)

    def _find(self, text: str) -> list[tuple[int, int]]:
        """Where the secrets are, in order and without overlaps."""
        spans = [span for pattern in self._own for span in _groups(pattern, text)]
        # A character a byte, so that places stay the same. RE2 takes no lone surrogate.
        plain = text.encode("ascii", "replace")
        views = [plain]
        if b'args"' in plain:
            views.append(re.sub(_BETWEEN_ARGUMENTS.encode(), lambda found: b" " * len(found[0]), plain))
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
    return [found.span(group) for found in pattern.finditer(text) for group in groups if found[group]]


def _trimmed(text: str, start: int, end: int) -> tuple[int, int] | None:
    """What follows a secret that has no quotes is evidence, and must not be hidden with it."""
    if text[start - 1 : start] not in ('"', "'", ";") and (cut := _NEXT_COMMAND.search(text, start, end)):
        end = cut.start()
    return (start, end) if end > start and not _NO_SECRET.match(text[start:end]) else None


def _as_json(text: str) -> str:
    return json.dumps(text)[1:-1]


_ESCAPES: tuple[Callable[[str], str], ...] = (
    _as_json,
    lambda text: json.dumps(text, ensure_ascii=False)[1:-1],
    lambda text: re.sub("[<>&']", lambda found: f"\\u{ord(found[0]):04x}", _as_json(text)),
    lambda text: _as_json(text).replace("/", "\\/"),
    escape,
    lambda text: escape(text, {'"': "&quot;", "'": "&apos;"}),
    lambda text: text.replace('"', '""'),
)
MOST_ESCAPES = 3
"""One upon another: XML in JSON in CSV."""
UNLIKE_A_WORD = 8
"""A shorter secret is masked only where it stands as one."""


def without(secrets: Iterable[Secret], record: str) -> str:
    """A command line's secrets, wherever its record has them again: escaped, or in a list of arguments."""
    for secret in secrets:
        spellings = {secret}
        for _ in range(MOST_ESCAPES):
            spellings |= {Secret(*map(way, one)) for one in spellings for way in _ESCAPES}
        for before, text in sorted(spellings, key=lambda one: -len(one.text)):
            if len(secret.text) >= UNLIKE_A_WORD:
                record = record.replace(text, MASK)
            elif text in record:
                record = record.replace(before + text, before + MASK)
                record = re.sub(rf'(,\s*\\*""?){re.escape(text)}(?=\\*""?\s*[,\]])', rf"\1{MASK}", record)
    return record
