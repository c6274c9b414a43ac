"""Reads one file's documents as rules, filters and correlations.

pySigma parses whatever decides a match. What only describes a rule is taken as it comes, because pySigma would refuse
a sound rule for its date, or for an id that is no UUID.
"""

import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from pathlib import PurePath
from typing import Any
from uuid import NAMESPACE_URL, UUID, uuid5

from sigma.collection import deep_dict_update
from sigma.exceptions import SigmaRegularExpressionError
from sigma.filters import SigmaGlobalFilter
from sigma.modifiers import modifier_mapping
from sigma.rule import SigmaDetections, SigmaLogSource

from decades.rules.loading.entries import Correlation, Detection, Entry, Filter, one_line
from decades.rules.loading.translation import translated
from decades.rules.problem import Cause, Unusable
from decades.rules.rule import Level, LogSource, Rule

MOST_ITEMS = 50
"""Of a rule's references, false positives, techniques and tactics."""
LONGEST_ID = 100
_SIGNS_OF_A_RULE = {"title", "detection", "logsource", "correlation", "falsepositives", "level"}
_TECHNIQUE = re.compile(r"attack\.(t[0-9]{4}(?:\.[0-9]{3})?)")
_TACTIC = re.compile(r"attack\.([a-z][a-z_-]{1,40})")
_BEYOND_RE2 = re.compile(r"\(\?<?[=!>]|\(\?P=|\\[1-9]|\\k<|[*+?}]\+")

# The specification has both names, and pySigma only one.
modifier_mapping.setdefault("utf16le", modifier_mapping["wide"])


class FileParser:
    """Keeps what a document may take from those before it, in the older form with `action: global` and `repeat`."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._shared: dict[str, Any] = {}
        self._previous: dict[str, Any] = {}
        self._uses_of_an_id: Counter[str] = Counter()

    def entry(self, document: Any) -> Entry | None:
        """Parse the next document. Return None for one that is not meant as a rule."""
        if document is None:
            return None
        if not isinstance(document, dict):
            raise Unusable("It is no Sigma rule: a rule is a YAML map with a title, a logsource and a detection.")
        has_own_id = bool(_text(document.get("id")))
        document = self._completed(document)
        if not _SIGNS_OF_A_RULE & document.keys():
            return None
        if (status := _text(document.get("status")).lower()) in ("deprecated", "unsupported"):
            raise Unusable(f"Its status is {status}.", Cause.RETIRED)
        rule = self._described(document, has_own_id)
        if "correlation" in document:
            correlation = _map(document, "correlation")
            generates = correlation.get("generate") or document.get("generate")
            return Correlation(rule, [] if generates else _names(correlation.get("rules")))
        try:
            if "filter" in document and "detection" not in document:
                own = SigmaGlobalFilter.from_dict(_map(document, "filter"))
                names = [] if isinstance(own.rules, str) else _names([one.reference for one in own.rules])
                return Filter(rule, names, translated(own))
            return Detection(rule, identifier(document.get("name")), translated(_detections(document)))
        except SigmaRegularExpressionError as error:
            raise _explained(error) from None

    def _completed(self, document: dict[str, Any]) -> dict[str, Any]:
        match document.pop("action", None):
            case "global":
                self._shared = self._previous = document
                return {}
            case "reset":
                self._shared = {}
                return {}
            case "repeat":
                self._previous = deep_dict_update(deepcopy(self._previous), document)
            case _:
                self._previous = deep_dict_update(deepcopy(self._shared), document) if self._shared else document
        return self._previous

    def _described(self, document: Mapping[str, Any], has_own_id: bool) -> Rule:
        file_name = PurePath(self._file).stem
        title = _text(document.get("title"), 256) or _text(document.get("name"), 256) or one_line(file_name, 256)
        log_source = LogSource() if "correlation" in document else _log_source(_map(document, "logsource"))
        rule_id = identifier(document.get("id")) or _derived_id(f"{file_name}\n{title}\n{log_source}")
        self._uses_of_an_id[rule_id] += 1
        if not has_own_id and self._uses_of_an_id[rule_id] > 1:
            rule_id = f"{rule_id}-{self._uses_of_an_id[rule_id]}"
        tags = [tag.lower() for tag in _texts(document.get("tags"), most=1000)]
        return Rule(
            id=rule_id,
            title=title,
            author=_text(document.get("author")),
            level=_level(_text(document.get("level"))),
            description=_text(document.get("description"), 4000),
            false_positives=_texts(document.get("falsepositives")),
            references=_texts(document.get("references")),
            techniques=_texts([found[1].upper() for tag in tags if (found := _TECHNIQUE.fullmatch(tag))]),
            tactics=_texts([found[1].replace("_", "-") for tag in tags if (found := _TACTIC.fullmatch(tag))]),
            log_source=log_source,
            file=self._file,
        )


def identifier(value: Any) -> str:
    """Spell an id or a name in the one way in which it is stored and compared."""
    text = _text(value, 1000)
    with suppress(ValueError):
        return str(UUID(text))
    # A rule must not pass for an indicator.
    return _derived_id(text) if len(text) > LONGEST_ID or text.startswith("indicator:") else text


def _derived_id(text: str) -> str:
    return str(uuid5(NAMESPACE_URL, f"decades:rule:{text}"))


def _level(text: str) -> Level:
    try:
        return Level(text.lower() or Level.MEDIUM)
    except ValueError:
        raise Unusable(f'Its level is "{text}", and must be one of {", ".join(Level)}.') from None


def _detections(document: Mapping[str, Any]) -> SigmaDetections:
    detection = {str(name): definition for name, definition in _map(document, "detection").items()}
    conditions = _listed(detection.get("condition"))
    if not conditions or not all(isinstance(condition, str) for condition in conditions):
        raise Unusable("Its detection has no condition.")
    if any("|" in condition for condition in conditions):
        raise Unusable("Its condition counts or joins several records, which decades does not do.", Cause.UNSUPPORTED)
    return SigmaDetections.from_dict(detection)


def _explained(error: SigmaRegularExpressionError) -> Unusable:
    detail = error.__cause__.args[0] if error.__cause__ else str(error)
    detail = one_line(detail.decode(errors="replace") if isinstance(detail, bytes) else str(detail), 200)
    if "too large" in detail or "repetition size" in detail:
        return Unusable(f"A regular expression repeats more than 1,000 times, or is too large: {detail}", Cause.REFUSED)
    if _BEYOND_RE2.search(detail):
        reason = "A regular expression looks around, refers back or is possessive, which RE2 does not support"
        return Unusable(f"{reason}: {detail}", Cause.UNSUPPORTED)
    return Unusable(f"A regular expression is not valid for RE2: {detail}")


def _log_source(definition: dict[str, Any]) -> LogSource:
    parsed = SigmaLogSource.from_dict({part: definition[part] for part in LogSource._fields if definition.get(part)})
    return LogSource(*(_text(getattr(parsed, part), 100).lower() for part in LogSource._fields))


def _map(document: Mapping[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(value := document.get(key), dict):
        raise Unusable(f"It has no {key}." if value is None else f"Its {key} is not a YAML map.")
    return value


def _names(value: Any) -> list[str]:
    return [identifier(name) for name in _listed(value)]


def _text(value: Any, most: int = 500) -> str:
    return one_line(", ".join(str(one) for one in _listed(value)[:MOST_ITEMS]), most)


def _texts(value: Any, most: int = MOST_ITEMS) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, map(_text, _listed(value)[:most]))))


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]
