"""Turns the text of a search box into SQL conditions. A term matches whole words, and * stands for more of one."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from decades.entities import networks
from decades.errors import DecadesError

MOST_TERMS = 200
LONGEST_EXPRESSION = 300
"""The rest of a longer term is matched by its words, since Postgres is slow to compile a long expression."""
LONGEST_WORD = 40
"""The SQL function `words` cuts words at the same length."""
RULE_NAME = "title || ' ' || detection_rules.id"
SEARCHED_DETAIL = f"""CASE WHEN kind LIKE 'match:%%' THEN concat_ws(' ', text, (
    SELECT {RULE_NAME} FROM detection_rules WHERE detection_rules.id = substr(kind, length('match:') + 1)
)) ELSE text END"""
"""What is searched of a row of `texts`. A match is found by its rule's title and id too."""
_TERM = re.compile(r'"([^"]+)"|(\S+)')
_QUOTES = str.maketrans("\u201c\u201d\u201e", '"""')
_WORD = re.compile("[0-9a-z]+")
_STARRED_WORD = re.compile("[0-9a-z*]+")
_LETTER = "0-9a-zA-Z\u00c0-\u052f"
"""The letters of the scripts that put spaces between words."""
_SPACE = re.compile(r"""(?:\.exe)?["']?\s+["']?""", re.IGNORECASE)
_SPELLED_OUT = r"\\(?:x|u20|ud[89a-f])[0-9a-f]{2}"
"""A control character, as it is stored."""
_DASHES = "-\u2013\u2014"
_PIECES = {
    "*": r"\S*",
    # A log has "C:\Windows\net.exe" group where somebody typed net group. Stored tabs and line ends are spelled out.
    " ": r"""(?:\.exe)?["']?(?:\s|\\x0[9ad]|\\u202[89]|[\u00a0\u3000])+["']?""",
    "\\": r"\\+",
    **dict.fromkeys(_DASHES, f"[{_DASHES}]"),
}


class Search(NamedTuple):
    """What an analyst asked for: the text, two filters and a page."""

    text: str = ""
    event_type: str = ""
    verdict: str = ""
    """A verdict, or "open"."""
    page: int | None = 1
    """None for the whole list."""
    spellings: Mapping[str, Sequence[str]] = {}
    """The other ways in which the logs may write each term."""

    @property
    def token(self) -> str:
        """The filter as one word, for a form to send back. Empty without one."""
        fields = self.event_type, self.verdict, self.text
        return "\n".join(fields).encode().hex() if any(fields) else ""

    @classmethod
    def from_token(cls, token: str) -> "Search":
        try:
            event_type, verdict, text = (bytes.fromhex(token).decode().replace("\0", " ") or "\n\n").split("\n", 2)
        except ValueError:
            raise DecadesError("The form's filter is damaged, so nothing was marked.") from None
        return cls(text, event_type, verdict)

    @property
    def terms(self) -> list[str]:
        found = (quoted.strip() or bare for quoted, bare in _TERM.findall(self.text.translate(_QUOTES)))
        if len(terms := list(dict.fromkeys(filter(None, found)))) > MOST_TERMS:
            raise DecadesError(f"A search takes up to {MOST_TERMS} terms.")
        return terms

    def values(self, terms: Iterable[str] | None = None) -> dict[str, object]:
        """Build the parameters of `matches` and `has_the_words`, for the given terms or else for all."""
        choices = [[term, *self.spellings.get(term, ())] for term in (self.terms if terms is None else terms)]
        queries = [f"({query})" for spellings in choices if (query := _query(spellings))]
        return {
            "event_type": self.event_type,
            "verdict": self.verdict,
            "query": " & ".join(queries),
            "any_query": " | ".join(queries) if len(queries) == len(choices) else "",
            "parts": [f"%{word}%" for spellings in choices for word in _common_words(spellings)],
            "expressions": ["|".join(map(_expression, spellings)) for spellings in choices],
        }


def matches(text: str) -> str:
    """Build the condition that an SQL expression holds every term. LIKE comes first, since it is far quicker."""
    return f"""CASE WHEN lower(({text}) COLLATE "C") LIKE ALL(%(parts)s::text[])
        THEN ({text}) COLLATE "C" ~* ALL(%(expressions)s::text[]) ELSE false END"""


def matches_tuple(key: str, names: str, notes: str = "NULL") -> str:
    """Build the condition that a tuple holds every term. Its names are tried first, since details take a look-up."""
    everything = f"concat_ws(' ', {names}, {notes}, {details_of(key)})"
    return f"({matches(names)} OR {matches(everything)})"


def details_of(key: str, *, command_lines: bool = True) -> str:
    """Build an expression for all the details of a tuple on the parameter `day`, as one text."""
    return f"""(
        SELECT string_agg({SEARCHED_DETAIL}, ' ') FROM tuple_details d,
            LATERAL (SELECT kind, text FROM texts WHERE day = %(day)s AND id = text_id OFFSET 0) AS _
        WHERE d.day = %(day)s AND d.key = {key} AND ({command_lines} OR kind NOT IN ('command_line', 'command')))"""


def has_the_words(text: str, query: str = "query") -> str:
    """Build a condition that an index can answer, and that holds wherever `matches` does."""
    return f"(%({query})s = '' OR words({text}) @@ nullif(%({query})s, '')::tsquery)"


def query_for(name: str) -> str:
    """Build the parameter of `has_the_words` for a name as it is stored."""
    return " & ".join(f"'{word[:LONGEST_WORD]}'" for word in _WORD.findall(_lower(name)))


def _query(spellings: Sequence[str]) -> str:
    """Build a tsquery for any of the spellings. It is empty if one of them has no word to look up."""
    queries = []
    for spelling in map(_certain_part, spellings):
        # What comes before a star is the start of a word.
        starts = (word.partition("*") for word in _STARRED_WORD.findall(spelling))
        words = [f"'{start[:LONGEST_WORD]}'{':*' if star else ''}" for start, star, _ in starts if start]
        if any(letter.isalpha() and not letter.isascii() for letter in spelling):
            words.append("'_'")
        queries.append(" & ".join(words))
    return " | ".join(dict.fromkeys(queries)) if all(queries) else ""


def _common_words(spellings: Sequence[str]) -> list[str]:
    return sorted(set.intersection(*({*_WORD.findall(_certain_part(one))} for one in spellings)))


def _certain_part(spelling: str) -> str:
    """Return the text that every match of a spelling contains, in lower case."""
    network = networks.parse(spelling)
    return networks.common_start(network) if network else _lower(_SPACE.sub(" ", spelling))


def _lower(text: str) -> str:
    """Lower only ASCII letters, as the index does."""
    return text.encode(errors="replace").lower().decode()


def _expression(spelling: str) -> str:
    if network := networks.parse(spelling):
        return networks.expression(network)
    plain = re.sub(r"([*\\])\1+", r"\1", _SPACE.sub(" ", spelling))
    start = rf"(?:^|[^{_LETTER}]|{_SPELLED_OUT})" if re.match(f"[{_LETTER}]", plain) else ""
    end = f"(?:$|[^{_LETTER}])" if re.match(f"[{_LETTER}]", plain[-1]) and len(plain) <= LONGEST_EXPRESSION else ""
    return start + "".join(map(_piece, plain[:LONGEST_EXPRESSION].strip("*"))) + end


def _piece(character: str) -> str:
    """Build the regular expression for one character. The database ignores only ASCII's case."""
    cases = {one for one in (character, character.lower(), character.upper()) if len(one) == 1 and not one.isascii()}
    return _PIECES.get(character) or (f"[{''.join(sorted(cases))}]" if cases else re.escape(character))
