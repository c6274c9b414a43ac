"""Passwords and tokens in command lines and records, masked before anything is stored."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

MASK = "********"

# A record has its quotes escaped, as JSON, XML or CSV does it.
_QUOTE = r"""(?:\\*"|&quot;|""|'|&apos;)"""
_END = r"""(?:\\*"|&quot;|$)"""
_BARE = r"""(?:[^\s"'<\\]|\\\\|\\[^\s"'rn])"""
_VALUE = (
    rf"""(?:(?:\\*"|&quot;)"?([^"\s,:;}}\]][^"\n]{{0,300}}?){_END}|(?:'|&apos;)([^'\n]{{1,300}}?)(?:'|&apos;|$)"""
    rf"|({_BARE}+))"
)
_NO_OPTION = rf"""(?:(?:\\*"|&quot;)"?([^"\n]{{1,300}}?){_END}|'([^'\n]{{1,300}})'|([^\s"'<\\/*&|>-]{_BARE}*))"""
_WORD = rf"""(?:{_QUOTE}[^"'\n]{{1,200}}{_QUOTE}|[^\s"'/]\S{{0,200}})"""
_SAME_COMMAND = r"[^\n|;<]{0,300}?"
_EXE = rf"(?:\.exe|\.py)?{_QUOTE}?"
_SECRET = r"pass(?:word|wd|wort|phrase)|secret|(?:api|access|account|secret|private|license|encryption)[_-]?key"
_TOKEN = r"([\w.~+/=-]{8,})"
_TAKE_P = "psexec|paexec|sshpass|schtasks|cmdkey|login|crackmapexec|nxc|winrs"
PATTERNS = (
    # name=value, in connection strings, variables, URLs and JSON. sudo's PWD is a folder.
    rf"(?:{_SECRET}|(?:\b|_)pass|[_;]pwd|\bpw){_QUOTE}?(?:=|: ?| = ){_VALUE}",
    rf"\bpwd={_NO_OPTION}",
    rf"(?:token|\bsig|signature|credential|\bauth|session_?id){_QUOTE}?[=:] ?{_QUOTE}?{_TOKEN}",
    rf"\b(?:bearer|authorization: ?(?:basic|token|ntlm|negotiate)) {_TOKEN}",
    r"://[^\s/:@]{0,100}:([^\s/]{1,200})@",
    # Options.
    rf"[\s\"'](?:--?|/)[\w-]{{0,30}}(?:{_SECRET}|token|pwd|storepass|keypass|-pass) +{_NO_OPTION}",
    rf"[\s\"'](?:--?|/)(?:pass|pw|rp|hashes|passin|passout) +{_NO_OPTION}",
    rf"[\s\"'][/-](?:pwd|rp|ntlm|rc4|aes128|aes256|krbtgt|ticket|hash|nthash)[:=]{_VALUE}",
    rf"\s[/-]u(?:ser(?:name)?)?[ :]+{_WORD}(?: +[/-][a-oq-z]\w* +\S+)* +[/-]p[ :]+{_NO_OPTION}",
    rf"\s(?:-u|--user|--proxy-user)[ =]{_QUOTE}?[^\s:%\"']{{1,100}}[:%]({_BARE}+)",
    rf"ConvertTo-SecureString(?: +-(?:String|AsPlainText|Force))* +{_NO_OPTION}",
    rf"{_QUOTE}([^\"'\n]{{1,300}}?){_QUOTE} *\| *ConvertTo-SecureString",
    rf"NetworkCredential\([^,\n]{{1,100}}, *{_VALUE}",
    # Programs that take a password by its place, or after a single letter.
    rf"\bnet1?{_EXE} +user(?: +/\w+)* +{_WORD}(?: +/\w+)* +{_NO_OPTION}",
    rf"\bnet1?{_EXE} +use +(?:(?:\w:|\*) +)?{_QUOTE}?\\\\[^\s\"]+{_QUOTE}?(?: +/\S+)* +{_NO_OPTION}",
    rf"\b(?:{_TAKE_P})\w*{_EXE}(?: {_SAME_COMMAND})? [/-]p[ :]+{_NO_OPTION}",
    rf"\b(?:mysql\w*|mariadb\S*|7za?|rar|sshpass){_EXE}(?: {_SAME_COMMAND})? (?-i:-h?p){_VALUE}",
    rf"\b(?:sqlcmd|osql|isql|bcp|ipmitool|zip|unzip){_EXE}(?: {_SAME_COMMAND})? (?-i:-P) *{_NO_OPTION}",
    rf"\b(?:ldap\w+{_EXE}(?: {_SAME_COMMAND})? (?-i:-w)|redis-cli{_EXE}(?: {_SAME_COMMAND})? -a) +{_NO_OPTION}",
    rf"\b(?:setx|config +set) +\w*(?:{_SECRET}|token)\w* +{_NO_OPTION}",
    rf"\becho +{_NO_OPTION} *\| *(?:sudo +-S|chpasswd|passwd)",
    r"\s[\w.-]{1,60}/[\w.$-]{1,60}:([^\s/]{1,200})@[\w.-]",
    # Tokens that show what they are.
    r"(?-i:\b(eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*|(?:gh[pousr]_|github_pat_|glpat-|xox[abprs]-|sk-|sk_live_|hvs\.)[\w-]{16,}))",
)
"""Each group is a secret. Both Python and Arrow read these, so they look neither ahead nor behind."""
_BUILT_IN = [re.compile(pattern, re.I) for pattern in PATTERNS]
_ANY = "(?i)" + "|".join(f"(?:{pattern})" for pattern in PATTERNS)


class Masker:
    def __init__(self, more: Sequence[str] = ()) -> None:
        self._own = [re.compile(pattern) for pattern in more]
        self.secrets = lru_cache(10_000)(self._secrets)

    def text(self, text: str) -> str:
        for start, end in reversed(self.secrets(text)):
            text = text[:start] + MASK + text[end:]
        return text

    def suspects(self, texts: pa.Array) -> NDArray[np.bool_]:
        """Those that may hold a secret, found far quicker than by `text`."""
        return np.ones(len(texts), bool) if self._own else np.asarray(pc.match_substring_regex(texts, _ANY))

    def _secrets(self, text: str) -> list[tuple[int, int]]:
        """Where they are, in order and without overlaps."""
        spans = []
        for pattern in (*_BUILT_IN, *self._own):
            for found in pattern.finditer(text):
                groups = range(1, pattern.groups + 1) if pattern.groups else [0]
                spans += [found.span(group) for group in groups if found[group]]
        joined: list[tuple[int, int]] = []
        for start, end in sorted(spans):
            if joined and start <= joined[-1][1]:
                start, end = joined[-1][0], max(end, joined.pop()[1])
            joined.append((start, end))
        return joined


def without(secrets: Iterable[str], record: str) -> str:
    """A record may hold a command line's secret again, escaped, or by itself in a list of arguments."""
    for secret in sorted(secrets, key=len, reverse=True):
        spelt = "".join(one if one.isascii() and one.isalnum() else _however_escaped(one) for one in secret[:500])
        # A short one is also part of other words.
        record = re.sub(spelt if len(secret) > 5 else rf"(?<![A-Za-z0-9.:-]){spelt}(?![A-Za-z0-9.:-])", MASK, record)
    return record


def _however_escaped(character: str) -> str:
    return (
        rf"(?:&(?:amp;)?#?\w+;|(?:\\+u[0-9a-fA-F]{{4}}){{1,2}}|_x[0-9A-F]{{4}}_|\\{{0,7}}{re.escape(character)}{{1,2}})"
    )
