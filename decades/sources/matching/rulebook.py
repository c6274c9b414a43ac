"""Holds all that records are matched against, and tells the readers' shortcuts which records they may still skip."""

import logging
import re
from functools import cache, cached_property, lru_cache

from decades.rules import catalog
from decades.rules.catalog import Catalog, Matcher
from decades.rules.condition import ANY_FIELD, TEXTUAL, Condition, Op, joined, tests_in
from decades.rules.rule import LogSource, Rule
from decades.settings import Settings
from decades.sources.envelopes.fields import plain
from decades.sources.indicators import files as indicator_files
from decades.sources.indicators.index import Index
from decades.sources.matching import indicator_scope, linux, windows_sources
from decades.sources.matching.view import Fields, Kind, text_of

log = logging.getLogger(__name__)

MOST_LOGGED = 20
MOST_KEYWORD_FIELDS = 10
_WORD = re.compile(r"(?:(?![\\\"':])[!-~])+")
"""ASCII without what a line may have escaped, and without the colon, which may have a process ID before it."""
NO_INDICATORS = Index()


class Rulebook:
    def __init__(self, sigma: Catalog, indicators: Index = NO_INDICATORS) -> None:
        self.sigma, self.indicators = sigma, indicators
        self.fields_of, self._keywords_of = cache(sigma.fields_of), cache(self._keywords)

    def matchers(self, kind: Kind) -> dict[LogSource, Matcher]:
        """Return the matchers that a record of this kind may match."""
        number = int(kind.event_id) if kind.event_id.isdecimal() and len(kind.event_id) < 10 else None
        each = ((source, self.sigma.matcher(source)) for source in kind.log_sources)
        return {
            source: matcher
            for source, matcher in each
            if matcher and (number is None or matcher.event_ids is None or number in matcher.event_ids)
        }

    def keyword_fields(self, rule: Rule, fields: Fields) -> list[str]:
        """List the fields in which a rule's keywords may stand. A message counts only if no other field has them."""
        if not (words := self._keywords_of(rule.id)):
            return []
        names = [name for name in fields if any(map(text_of(fields, name).lower().__contains__, words))]
        return [name for name in names if name != "Message"][:MOST_KEYWORD_FIELDS] or names

    def _keywords(self, rule_id: str) -> set[str]:
        tests = [test for test in tests_in(self.sigma.condition_of(rule_id)) if test[1] == ANY_FIELD]
        return (_literals(joined(Op.OR, tests)) or {""}) if tests else set()

    @cached_property
    def event_ids(self) -> frozenset[int] | None:
        """The IDs of the Windows events that may match, on any channel, or None for all."""
        ids = set(indicator_scope.EVENT_IDS if self.indicators else ())
        for source in self._of_windows:
            matcher = self.sigma.matcher(source)
            if source.category:
                ids |= windows_sources.event_ids_of(source.category)
            elif matcher and matcher.event_ids is not None:
                ids |= matcher.event_ids
            else:
                return None
        return frozenset(ids)

    @cached_property
    def windows_fields(self) -> frozenset[str]:
        """The fields that the rules read of Windows events, as `plain` spells them."""
        rules = (rule for rule in self.sigma.rules.values() if rule.log_source in self._of_windows)
        return frozenset(plain(name) for rule in rules for name in self.sigma.fields_of(rule.id))

    @cached_property
    def line_hint(self) -> str:
        """A pattern for the lines of text that may match, beyond those that are read anyway."""
        hints = (
            [r"(?i:MSWinEventLog|AgentDevice=|Microsoft.Windows|Service.Control|\t\d+\t)"]
            if self._of_windows or self.indicators
            else []
        )
        literals: set[str] = set()
        for rule in self.sigma.rules.values():
            if rule.log_source.covers(linux.AUDIT):
                hints.append("audi[ts]")
            if rule.log_source.covers(linux.STARTS) and "CurrentDirectory" in self.sigma.fields_of(rule.id):
                hints.append("CWD|type=1307 ")
            if rule.log_source == linux.OPENSSH:
                hints.append(r"^\d+ \d{4}-")
            if any(map(rule.log_source.covers, linux.OF_LINES)):
                if (own := _literals(self.sigma.condition_of(rule.id))) is None:
                    return "^"
                literals |= own
        hints += [f"(?i:{re.escape(literal)})" for literal in sorted(literals)]
        return "|".join(dict.fromkeys(hints)) if len(hints) < 2000 else "^"

    @cached_property
    def _of_windows(self) -> set[LogSource]:
        """The log sources of the rules that a Windows event may match, which Sysmon for Linux writes too."""
        sources = {rule.log_source for rule in self.sigma.rules.values()}
        return {
            source
            for source in sources
            if (source.product in ("", "windows", "linux") and windows_sources.event_ids_of(source.category))
            or (source.product in ("", "windows") and not source.category and (source.product or not source.service))
            or source.service == windows_sources.SYSMON
        }


def load(settings: Settings) -> Rulebook:
    """Return the site's rules and indicators. Those that cannot be used are logged once in a process."""
    return _of(catalog.load(settings), indicator_files.load(settings).indicators)


@lru_cache(maxsize=2)
def _of(sigma: Catalog, indicators: Index) -> Rulebook:
    for problem in sigma.problems[:MOST_LOGGED]:
        log.warning("A rule is not in use. %s", problem)
    if (more := len(sigma.problems) - MOST_LOGGED) > 0:
        log.warning("%d more rules are not in use. `decades rules check` lists them.", more)
    return Rulebook(sigma, indicators)


def _literals(condition: Condition) -> set[str] | None:
    """Return words of which a line must have one to meet a condition, or None if there are no such words."""
    op, _, arguments = condition
    if op in TEXTUAL:
        words = {max(_WORD.findall(text), key=len, default="") for text in arguments}
        return None if "" in words else words
    if op not in (Op.AND, Op.OR):
        return None
    known = [own for part in arguments if (own := _literals(part)) is not None]
    if op == Op.AND:
        return max(known, key=lambda words: min(map(len, words), default=100), default=None)
    return set().union(*known) if len(known) == len(arguments) else None
