"""What an analyst typed into a search box, as conditions. A term matches whole words, and * stands for more of one."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from decades.errors import DecadesError

MOST_TERMS = 12
LONGEST_TERM = 1000
HAS_THE_WORDS = """(%(query)s = ''
    OR array_to_tsvector(words(searched_text(entities, note, evidence))) @@ nullif(lower(%(query)s), '')::tsquery)"""
"""The condition on a review row that its index answers."""
PARTS = "string_to_array(lower(%(parts)s), ' ')"
LONGEST_WORD, _BREAK = 40, r"\x01-\x2f\x3a-\x40\x5b-\x60\x7b-\x7f"
"""As in the SQL function `words`."""
_WORD = re.compile(f"[^{_BREAK}]+")
_STARRED_WORD = re.compile(f"(?:[^{_BREAK}]|[*])+")
_TERM = re.compile(r'"([^"]+)"|(\S+)')


class Search(NamedTuple):
    text: str = ""
    event_type: str = ""
    verdict: str = ""
    """A verdict, or "open"."""
    page: int | None = 1
    """None for the whole list."""
    spellings: Mapping[str, Sequence[str]] = {}
    """By term, what else the logs may call it."""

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
        terms = [quoted or bare for quoted, bare in _TERM.findall(self.text)]
        if len(terms) > MOST_TERMS or any(len(term) > LONGEST_TERM for term in terms):
            raise DecadesError(f"A search takes up to {MOST_TERMS} terms of up to {LONGEST_TERM:,} characters.")
        return terms

    def only(self, term: str) -> "Search":
        return self._replace(text=f'"{term}"' if len(term.split()) > 1 else term)

    def values(self) -> dict[str, object]:
        """For `matches` and HAS_THE_WORDS, and as `words` the whole ones."""
        choices = [[term, *self.spellings.get(term, ())] for term in self.terms]
        words = [word for some in choices for word in _common(_STARRED_WORD, some)]
        return {
            "event_type": self.event_type,
            "verdict": self.verdict,
            "words": " ".join(word for word in words if "*" not in word),
            "query": _query(words),
            "parts": " ".join(f"%{word}%" for some in choices for word in _common(_WORD, some)),
            "expressions": ["|".join(map(_expression, some)) for some in choices],
        }


def query_for(name: str) -> str:
    return _query(_WORD.findall(name))


def matches(text: str) -> str:
    """The condition that an expression holds every term. LIKE comes first, since it is far quicker."""
    return f"CASE WHEN lower({text}) LIKE ALL({PARTS}) THEN {text} ~* ALL(%(expressions)s::text[]) ELSE false END"


def _query(words: Sequence[str]) -> str:
    """A tsquery. What comes before a star is the start of a word."""
    starts = (word.partition("*") for word in words)
    return " & ".join(f"'{start[:LONGEST_WORD]}'{':*' if star else ''}" for start, star, _ in starts if start)


def _common(word: re.Pattern[str], spellings: Sequence[str]) -> list[str]:
    # Only ASCII's case is ignored in every database.
    return sorted(set.intersection(*({*word.findall(one.encode().lower().decode())} for one in spellings)))


def _expression(term: str) -> str:
    start = f"(?:^|[{_BREAK}])" if _WORD.match(term[0]) else ""
    end = f"(?:$|[{_BREAK}])" if _WORD.match(term[-1]) else ""
    return start + r"\S*".join(map(re.escape, re.split(r"\*+", term))) + end
