"""Reduces a command line to its command: the same text without its disguises and its numbers.

Lines that do the same thus have one command, which is what the detector learns and what a verdict acts on. Commands are
stored, so a change here makes the site's commands look new. Each step takes time linear in the line's length.
"""

import base64
import binascii
import hashlib
import re
from collections.abc import Callable

from decades.sources.masking import Masker
from decades.text import printable

MOST_LAYERS = 3
"""Base64 within Base64 is decoded this many times."""
MOSTLY_TEXT = 0.9
"""Decoded bytes are text if this share is printable, so that one invisible character hides nothing."""

_SPACE = re.compile(r"\\x0[9ad]|\$\{IFS\}|\$IFS\b")
"""A tab or a line's end as a stored line spells it, and sh's ways to write a space."""
_PROGRAM = re.compile(r""" "[^"]{0,1000}"(?!\S) | [/.~][^\s&|;,(]* | [^\s&|;,(/]* """, re.VERBOSE)
"""In quotes, a Unix path, or up to where cmd would end the name. What is in doubt is left among the arguments."""
_DISGUISE = re.compile(r"""['"] ?\+ ?['"]|\\(?=["'])|["'^`]|\$@""")
"""Strings that are joined, quotes, and the escape characters of cmd, PowerShell and sh."""
_DASHES = str.maketrans(dict.fromkeys("\N{EN DASH}\N{EM DASH}\N{HORIZONTAL BAR}", "-"))
"""PowerShell takes each of these for a hyphen."""
_LETTERS = str.maketrans("234567", "uvwxyz")
_BASE64 = re.compile(r"[A-Za-z0-9+/]{12,}={0,2}")
_TOKEN = re.compile(r"(?<![^ =:(,])[A-Za-z0-9+][A-Za-z0-9+/_-]{15,}={0,2}")
_ONE_KIND = re.compile(r"[A-Z]?[a-z]+|[A-Z]+|[0-9]+")
RANDOM = 0.4
"""A token is random if it has this many stretches of digits, or of one case, for each character."""
LONGEST_ID = 44
"""The length of a 256-bit key in Base64."""
_HEX, _OCTET = "[0-9a-f]", r"(?:25[0-5]|2[0-4]\d|1?\d?\d)"
_NUMBER = re.compile(
    rf"""
    (?<![^\W_]) (?:
        # An address stays. A version looks the same, but is a folder's name or ends in 0.
        (?P<address> (?<![^\\]\\)(?<![._]) (?:{_OCTET}\.){{3}} (?!0){_OCTET} (?!\.\d) )
        | (?P<host> (?: (?<=\\\\) | (?<=://) ) \d[\da-fx.]* )
        | (?P<payload> {_HEX}{{129,}} )
        | {_HEX}{{8}} (?:-{_HEX}{{4}}){{3}} -{_HEX}{{12}}
        | \d+ (?:[-.:]\d+)+
        # One digit stays too, since it is often a setting's on or off.
        | 0x{_HEX}+ | \d{_HEX}+ | {_HEX}{{8,}}
        | [a-z0-9]+ (?=\.tmp)
    ) (?![^\W_])
    | \d{{5,}}
    """,
    re.VERBOSE,
)


def command_of(line: str, masker: Masker) -> str:
    """Return the program's name as it was typed and then the arguments, in lower case and with # for a number or ID."""
    line = _SPACE.sub(" ", line).strip()
    typed = _PROGRAM.match(line)
    assert typed
    program = re.split(r"[\\/]", _undisguised(typed[0]))[-1].replace(" ", "_").lower().removesuffix(".exe")
    return _without_numbers(f"{program or '?'} {_plain(line[typed.end() :], masker)}", masker)


def folded(text: str, masker: Masker) -> str:
    """Treat any text, such as a script or a registry key, as `command_of` treats a command's arguments."""
    return _without_numbers(_plain(_SPACE.sub(" ", text), masker), masker)


def _plain(text: str, masker: Masker) -> str:
    return _decoded(_undisguised(text), masker.text, MOST_LAYERS)


def _without_numbers(text: str, masker: Masker) -> str:
    text = _NUMBER.sub(_folded, _TOKEN.sub(_unless_random, text).lower())
    # Without its disguise, a secret may be recognised that the line still has.
    return printable(masker.text(" ".join(text.split())))


def revealed(line: str) -> str:
    """Take a line's disguises off and decode its Base64. Nothing is masked, so the result must not be kept."""
    return _decoded(_undisguised(_SPACE.sub(" ", line)), str, MOST_LAYERS)


def _folded(number: re.Match[str]) -> str:
    if number["payload"]:
        return _as_a_word(number[0]).lower()
    return number["address"] or number["host"] or "#"


def _undisguised(text: str) -> str:
    return _DISGUISE.sub("", text if text.isascii() else text.translate(_DASHES))


def _unless_random(token: re.Match[str]) -> str:
    is_mixed, stretches = token[0].lower() != token[0] != token[0].upper(), _ONE_KIND.findall(token[0])
    # Without digits here and there, it may be a word in rAnDoM case.
    if not is_mixed or len(stretches) < RANDOM * len(token[0]) or sum(map(str.isdigit, stretches)) < 2:
        return token[0]
    # A longer one may be a packed script. It becomes one word, which tells it from other such scripts.
    return "#" if len(token[0]) <= LONGEST_ID else f"base64({_as_a_word(token[0])})"


def _as_a_word(token: str) -> str:
    """Hash a token to letters, since digits would be folded."""
    return base64.b32encode(hashlib.sha256(token.encode()).digest()[:10]).decode().translate(_LETTERS)


def _decoded(text: str, mask: Callable[[str], str], layers: int) -> str:
    """Replace each stretch of Base64 that holds text with `base64(the text)`."""

    def replace(match: re.Match[str]) -> str:
        if not (inner := _text_in(match[0])):
            return match[0]
        return f"base64( {_decoded(_undisguised(mask(inner)), mask, layers - 1)} )"

    return _BASE64.sub(replace, text) if layers else text


def _text_in(encoded: str) -> str:
    """Return the text that some Base64 holds, or "" if it holds other bytes. PowerShell encodes UTF-16."""
    try:
        data = base64.b64decode(encoded + "==")
        text = data.decode("utf-16-le" if (is_wide := 4 * data.count(0) > len(data)) else "utf-8")
    except (binascii.Error, UnicodeDecodeError):
        return ""
    text = " ".join(_SPACE.sub(" ", text).split())
    visible = "".join(filter(str.isprintable, text)) if not text.isprintable() else text
    # One word in UTF-8 is more likely a credential, such as user:password, than a command.
    return visible if len(visible) >= MOSTLY_TEXT * len(text) and (is_wide or " " in visible) else ""
