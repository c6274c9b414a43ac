"""Names as people type them, such as CORP\\Ann or WS1.corp.example, as the logs have them."""

import re
from collections.abc import Mapping

from decades.errors import DecadesError
from decades.settings import Settings
from decades.sources.meanings.names import program
from decades.store import rules, searching
from decades.store.database import Db
from decades.store.terms import Search
from decades.text import as_stored, listing
from decades.triage.labels import Labels


def search(db: Db, settings: Settings, asked: Search) -> Search:
    """With each term's other spellings."""
    if not (terms := asked.terms):
        return asked
    names = Labels(db, settings)
    hosts = {term: names.host(term) for term in terms if "*" not in term}
    known = searching.known_hosts(db, list(hosts.values()))
    spellings = {}
    for term in terms:
        stored = as_stored(term)
        others = {stored, stored.lower(), hosts[term] if hosts.get(term) in known else ""}
        if "\\" in stored:
            others.add(program(stored))
        if re.fullmatch(r"[^\\:@]+(\\+|@)[^\\:]+", stored):
            others.add(names.account(stored))
        elif (account := names.account(stored)).partition("@")[0] != stored.lower():
            others.add(account)
        spellings[term] = sorted(others - {"", term})
    return asked._replace(spellings=spellings)


def patterns(db: Db, settings: Settings, event_type: str | None, given: Mapping[str, str]) -> dict[str, str]:
    """A rule's patterns, as they will match. Under a given type, a field that may hold anything is left out."""
    given = {field: text.strip() for field, text in given.items() if text.strip("* " if event_type else " ")}
    names, kinds = Labels(db, settings), rules.kinds_with(settings.schema, event_type, given)
    return {field: _pattern(db, names, kinds[0].fields[field], as_stored(text)) for field, text in given.items()}


def unknown(db: Db, settings: Settings, event_type: str | None, patterns: Mapping[str, str]) -> list[str]:
    """The patterns that match no name of any successful event."""
    fields = rules.kinds_with(settings.schema, event_type, patterns)[0].fields
    return [pattern for field, pattern in patterns.items() if not rules.names_like(db, fields[field], pattern)]


def _pattern(db: Db, names: Labels, entity_type: str, text: str) -> str:
    if not text.strip("*") or rules.names_like(db, entity_type, text):
        return text
    spelled = _normalised(names, entity_type, text)
    if not spelled.strip("*"):
        raise DecadesError(f"'{text}' would match every name or none, since a host is stored without its domain.")
    longer = {"user": ["{}@*"], "process": ["*\\{}", "*/{}"]}.get(entity_type, [])
    if "*" not in spelled and not rules.names_like(db, entity_type, spelled):
        meant = [name for form in longer for name in rules.names_like(db, entity_type, form.format(spelled))]
        if len(meant) > 1:
            raise DecadesError(f"'{text}' could be {listing(meant, 5)}. Give the whole name, or use *.")
        spelled = meant[0] if meant else spelled
    return text if spelled == text.lower() else spelled


def _normalised(names: Labels, entity_type: str, text: str) -> str:
    if entity_type == "user" and ("\\" in text or "@" in text or not text.endswith("*")):
        return names.account(text) or text
    if entity_type == "computer":
        return names.host(text) or text
    return program(text) if entity_type == "process" else text
