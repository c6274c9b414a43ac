"""Names as people type them, such as CORP\\Ann or WS1.corp.example, as the logs have them."""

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


def search(db: Db, settings: Settings, asked: Search) -> Search:
    """With each term's other spellings."""
    if not (terms := asked.terms):
        return asked
    names = Labels(db, settings)
    written = {term: _as_written(term) for term in terms}
    hosts = {one: names.host(one) for some in written.values() for one in some if "*" not in one}
    hosts = {one: host for one, host in hosts.items() if host != one.lower()}
    known = review_search.known_hosts(db, list(hosts.values())) if hosts else []

    def as_logged(text: str) -> set[str]:
        others = {text, address(text), hosts[text] if hosts.get(text) in known else "", _with_longer_switches(text)}
        if "\\" in text:
            others.add(program(text))
        is_an_account = re.fullmatch(r"[^\\:@]+(\\+|@)[^\\:]+", text)
        if (account := names.account(text)).partition("@")[0] != text.lower() or is_an_account:
            others.add(account)
        return others

    spellings = {term: {other for one in some for other in as_logged(one)} for term, some in written.items()}
    for one in identities.labels_of_ids(db, terms):
        spellings[one.id].add(one.label)
    return asked._replace(spellings={term: sorted(some - {"", term}) for term, some in spellings.items()})


def _as_written(term: str) -> set[str]:
    """What a term may have been before it was shown, defanged, cut short, or copied out of a sentence."""
    forms = {as_stored(term)}
    forms |= {_refanged(one).replace("\u2026", "*") for one in forms}
    forms |= {found[1] for one in forms if (found := _IN_A_SENTENCE.fullmatch(one))}
    forms |= {unicodedata.normalize(form, one) for one in forms for form in ("NFC", "NFD")}
    return forms


def _refanged(text: str) -> str:
    text = _DEFANGED.sub(lambda found: {"dot": ".", "at": "@"}.get(found[1].lower(), found[1]), text)
    return re.sub(r"\bhxxp", "http", text, flags=re.IGNORECASE).translate(str.maketrans("\u2039\u203a", "<>"))


def _with_longer_switches(text: str) -> str:
    """Programs take -enc for -EncodedCommand, and so people type it."""
    return re.sub(r"(?:^|\s)([-/\u2013\u2014][a-zA-Z]+)(?=\s|$)", r" \1*", text)


def patterns(db: Db, settings: Settings, event_type: str | None, given: Mapping[str, str]) -> dict[str, str]:
    """A rule's patterns, as they will match. Under a given type, a field that may hold anything is left out."""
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


def unknown(db: Db, settings: Settings, event_type: str | None, patterns: Mapping[str, str]) -> list[str]:
    """The patterns for names that match no name of any successful event."""
    types = kinds_with(settings.schema, event_type, patterns)[0].fields
    of_names = {field: text for field, text in patterns.items() if field != COMMAND_LINE and not networks.parse(text)}
    return [text for field, text in of_names.items() if not allow_rules.names_like(db, types.get(field, field), text)]


def _pattern(db: Db, names: Labels, entity_type: str, text: str) -> str:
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
