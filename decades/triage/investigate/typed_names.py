"""Translates names as people type them, such as CORP\\Ann or WS1.corp.example, to those that are stored."""

import re
import unicodedata
from collections.abc import Mapping

from decades.entities import networks
from decades.errors import DecadesError
from decades.settings import Settings
from decades.sources.masking import Masker
from decades.sources.normalizers.names import address, program
from decades.store.db import Db
from decades.store.entities import identities
from decades.store.queries import review_search
from decades.store.queries.terms import Search
from decades.store.review import allow_rules
from decades.store.review.rule_matching import COMMAND_LINE, PARENT, kinds_with
from decades.text import as_stored, listing
from decades.triage.investigate.labels import Labels

_PROGRAMS = ("process", PARENT)
_DEFANGED = re.compile(r"[\[({]([.:@&\\\uff20\u3002\uff0e\uff61]|:?//+|dot|at)[\])}]", re.IGNORECASE)
_IN_A_SENTENCE = re.compile(r"""[("'`\u2018]*(\w.*?)[)"'`\u2019.,;:!?]*""")


def with_spellings(db: Db, settings: Settings, asked: Search) -> Search:
    """Add to a search the other ways in which the logs may write each term."""
    if not (terms := asked.terms):
        return asked
    names = Labels(db, settings)
    written = {term: _as_written(term) for term in terms}
    hosts = {form: names.host(form) for forms in written.values() for form in forms if "*" not in form}
    hosts = {form: host for form, host in hosts.items() if host != form.lower()}
    known = review_search.known_hosts(db, list(hosts.values())) if hosts else []

    def as_logged(text: str) -> set[str]:
        others = {text, address(text), hosts[text] if hosts.get(text) in known else "", _with_longer_switches(text)}
        if "\\" in text:
            others.add(program(text))
        is_an_account = re.fullmatch(r"[^\\:@]+(\\+|@)[^\\:]+", text)
        if (account := names.account(text)).partition("@")[0] != text.lower() or is_an_account:
            others.add(account)
        return others

    spellings = {term: {other for form in forms for other in as_logged(form)} for term, forms in written.items()}
    for identity in identities.labels_of_ids(db, terms):
        spellings[identity.id].add(identity.label)
    return asked._replace(spellings={term: sorted(forms - {"", term}) for term, forms in spellings.items()})


def _as_written(term: str) -> set[str]:
    """Guess what a term was before it was shown, defanged, cut short, or copied out of a sentence."""
    forms = {as_stored(term)}
    forms |= {_refanged(form).replace("\u2026", "*") for form in forms}
    forms |= {match[1] for form in forms if (match := _IN_A_SENTENCE.fullmatch(form))}
    forms |= {unicodedata.normalize(norm, form) for form in forms for norm in ("NFC", "NFD")}
    return forms


def _refanged(text: str) -> str:
    text = _DEFANGED.sub(lambda match: {"dot": ".", "at": "@"}.get(match[1].lower(), match[1]), text)
    return re.sub(r"\bhxxp", "http", text, flags=re.IGNORECASE).translate(str.maketrans("\u2039\u203a", "<>"))


def _with_longer_switches(text: str) -> str:
    """Let a switch match its longer forms, since programs take -enc for -EncodedCommand."""
    return re.sub(r"(?:^|\s)([-/\u2013\u2014][a-zA-Z]+)(?=\s|$)", r" \1*", text)


def rule_patterns(db: Db, settings: Settings, event_type: str | None, given: Mapping[str, str]) -> dict[str, str]:
    """Translate an allow rule's patterns. Under a given type, a field that may hold anything is left out."""
    given = {field: text.strip() for field, text in given.items() if text.strip("* " if event_type else " ")}
    names, types = Labels(db, settings), kinds_with(settings.schema, event_type, given)[0].fields

    def as_matched(entity_type: str, text: str) -> str:
        if entity_type == COMMAND_LINE:
            return as_stored(Masker(settings.evidence.mask).text(text))
        if entity_type == "computer" and "/" in text and re.fullmatch(r"[\da-f.:\[\]]+/\d*", text, re.IGNORECASE):
            if not (network := networks.parse(_refanged(text))):
                raise DecadesError(f"'{text}' is no network, such as 10.1.0.0/24.")
            return str(network)
        return _pattern(db, names, entity_type, as_stored(text))

    return {field: as_matched(types.get(field, field), text) for field, text in given.items()}


def unknown_names(db: Db, settings: Settings, event_type: str | None, patterns: Mapping[str, str]) -> list[str]:
    """Pick the patterns for names that match no name of any successful event."""
    types = kinds_with(settings.schema, event_type, patterns)[0].fields
    of_names = {field: text for field, text in patterns.items() if field != COMMAND_LINE and not networks.parse(text)}
    return [text for field, text in of_names.items() if not allow_rules.names_like(db, types.get(field, field), text)]


def _pattern(db: Db, names: Labels, entity_type: str, text: str) -> str:
    """Keep a pattern that matches as typed. Otherwise normalise it, and add a missing domain or folder."""
    if not text.strip("*") or allow_rules.names_like(db, entity_type, text):
        return text
    spelled = _normalised(names, entity_type, text)
    if not spelled.strip("*"):
        raise DecadesError(f"'{text}' would match every name or none, since a host is stored without its domain.")
    longer = {"user": ("{}@*",), **dict.fromkeys(_PROGRAMS, ("*\\{}", "*/{}"))}.get(entity_type, ())
    if "*" not in spelled and not allow_rules.names_like(db, entity_type, spelled):
        meant = [name for form in longer for name in allow_rules.names_like(db, entity_type, form.format(spelled))]
        if len(meant) > 1:
            raise DecadesError(f"'{text}' could be {listing(meant, 5)}. Give the whole name, or use *.")
        spelled = meant[0] if meant else spelled
    return text if spelled == text.lower() else spelled


def _normalised(names: Labels, entity_type: str, text: str) -> str:
    if entity_type == "user" and ("\\" in text or "@" in text or not text.endswith("*")):
        return names.account(text) or text
    if entity_type == "computer":
        return names.host(text) or text
    return program(text) if entity_type in _PROGRAMS else text
