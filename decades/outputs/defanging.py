"""Defangs text for mail and chat, where a name from a log could mention a channel or pass for a link.

Escaping is not enough, since clients find addresses in plain text. So those are broken up the way that analysts do.
"""

import re

from decades.settings import SETTING_NAMES
from decades.text import printable, visible

_ACTIVE = re.compile(
    r"""
      (?<![a-z0-9])[@\uff20] | @(?![a-z0-9])                     # A mention, which ann@corp is not,
    | @(?=everyone|here|channel|all\b|room\b|group\b)            # though some chats find these anywhere.
    | (?<=\S)[.\u3002\uff0e\uff61](?!exe\b)(?=[^\s\d.,;:)'"`])   # A domain's dot.
    | :?//+ | (?<=[a-z0-9+.-][a-z]):(?=\S)                       # A scheme's end, which that of C:\ is not.
    | \\(?=\\)                                                   # A share.
    | &(?=\#|\w+;)                                               # An entity, which could stand for any of these.
    """,
    re.VERBOSE | re.IGNORECASE,
)
_ADDRESS = re.compile(r"(\d\.\d{1,3}\.\d{1,3})\.(?=\d)")
_NO_TAGS = str.maketrans("<>", "\u2039\u203a")


def defanged(text: str) -> str:
    """Put the text on one line, and break up its links and mentions: evil[.]com, 10.0.0[.]7, [@]channel."""
    return " ".join(map(_word, visible(printable(text)).split(" ")))


def _word(word: str) -> str:
    # No domain ends in a word with an underscore, but logs.host could be one.
    if word.strip("`.,") in SETTING_NAMES and "_" in word:
        return word
    word = _ADDRESS.sub(r"\1[.]", _ACTIVE.sub(r"[\g<0>]", word))
    return word.translate(_NO_TAGS).replace("](", "] (")
