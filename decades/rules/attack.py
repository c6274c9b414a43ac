"""Enterprise ATT&CK's tactics and techniques, from attack.toml, and what a rule's tags mean in their terms."""

import re
import tomllib
from collections.abc import Iterable
from importlib.resources import files
from typing import NamedTuple


class Tactic(NamedTuple):
    id: str
    name: str


class Technique(NamedTuple):
    name: str
    tactics: tuple[str, ...]


class Use(NamedTuple):
    """A technique's ID, and the short name of the tactic that it serves. Either is empty if it is unknown."""

    technique: str
    tactic: str


_FACTS = tomllib.loads((files("decades.rules") / "attack.toml").read_text("utf-8"))
VERSION: str = _FACTS["version"]
NOTICE: str = _FACTS["notice"]
TACTICS = {short_name: Tactic(*facts) for short_name, facts in _FACTS["tactics"].items()}
"""By short name, such as credential-access, in the order of the matrix."""
TECHNIQUES = {id_: Technique(name, tuple(tactics)) for id_, (name, *tactics) in _FACTS["techniques"].items()}
MOST_TECHNIQUES = 30
"""Only this many of one rule's techniques are read."""

_ID = re.compile(r"T[0-9]{4}(\.[0-9]{3})?")
_SHORT_NAMES = {spelling: name for name, tactic in TACTICS.items() for spelling in (name, tactic.id.lower())}
_EVASION = "defense-evasion"
"""Version 19 split this tactic. Stealth kept its ID."""


def parent_of(technique: str) -> str:
    """Return the technique that a sub-technique belongs to. Any other is its own parent."""
    return technique.partition(".")[0]


def name_of(technique: str) -> str:
    """Return a name such as "OS Credential Dumping: LSASS Memory", or "" for an unknown ID."""
    if technique not in TECHNIQUES:
        return ""
    return ": ".join(TECHNIQUES[one].name for one in dict.fromkeys((parent_of(technique), technique)))


def label(technique: str) -> str:
    """Return the ID, followed by the name if that is known."""
    return f"{technique} {name_of(technique)}".rstrip()


def tactic_name(tactic: str) -> str:
    return TACTICS[tactic].name if tactic in TACTICS else tactic


def in_order(tactics: Iterable[str]) -> list[str]:
    """Return the known ones of these tactics, each once, in the order of the matrix."""
    wanted = set(tactics)
    return [tactic for tactic in TACTICS if tactic in wanted]


def uses(techniques: Iterable[str], tactics: Iterable[str]) -> list[Use]:
    """Pair a rule's techniques with its tactics, in this version's spelling.

    A technique serves those of its tactics that the rule names, or all of them if the rule names none of them. A tactic
    that none of the techniques serves stands alone.
    """
    spelt = {tactic.lower().replace("_", "-") for tactic in tactics}
    named = {_SHORT_NAMES[tactic] for tactic in spelt if tactic in _SHORT_NAMES}
    halves = {"stealth", "defense-impairment"} if _EVASION in spelt else set()
    ids = (_FACTS["replaced"].get(one, one) for one in map(str.upper, techniques) if _ID.fullmatch(one))
    pairs = []
    for technique in list(dict.fromkeys(ids))[:MOST_TECHNIQUES]:
        if known := TECHNIQUES.get(technique) or TECHNIQUES.get(parent_of(technique)):
            served = [tactic for tactic in known.tactics if tactic in named | halves] or list(known.tactics)
        else:
            served = in_order(named | (halves & {"stealth"})) or [""]
        pairs += [Use(technique, tactic) for tactic in served]
    paired = {use.tactic for use in pairs}
    if halves and not halves & (paired | named):
        named.add("stealth")
    return pairs + [Use("", tactic) for tactic in in_order(named - paired)]
