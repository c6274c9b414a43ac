"""Applies the aliases under [names], and the identities that the logs have shown, to stored names."""

from collections.abc import Callable, Iterator, Mapping
from datetime import date

from decades.events import LOCAL_LOGON, REMOTE_LOGON, SEPARATOR, UNKNOWN
from decades.settings import Settings
from decades.store.db import Db, Store
from decades.store.logs import files
from decades.store.maintenance import renames
from decades.store.state import days, models
from decades.text import storable
from decades.triage.investigate.labels import Labels

Changes = Mapping[tuple[str, str], str]
"""(Entity type, stored name) -> the name that it now has."""


def rename(store: Store, settings: Settings, actor: str, *, for_real: bool) -> Changes:
    """Rename on all days. Unless it is `for_real`, this only says which names would change."""
    with store.transaction() as db:
        db.act_as(actor)
        files.lock(db, shared=False)
        changes = _changes(Labels(db, settings).of_stored, renames.stored_names(db, date.min))
        if for_real:
            _apply(db, changes, date.min)
    return changes


def join_new_names(store: Store, settings: Settings) -> None:
    """Rename what a new file has shown to be another's name, on the days that are neither ranked nor learned."""
    with store.transaction() as db:
        files.lock(db, shared=False)
        after = renames.last_settled_day(db)
        _apply(db, _changes(Labels(db, settings).joined, renames.stored_names(db, after)), after)


def _changes(label_of: Callable[[str, str], str], stored: list[tuple[str, str]]) -> Changes:
    labels = {(kind, name): storable(label_of(kind, name)) for kind, name in stored}
    return {old: new for old, new in sorted(labels.items()) if new != old[1]}


def _apply(db: Db, changes: Changes, after: date) -> None:
    if not changes:
        return
    models.lock(db)
    for day in renames.prepare(db, list(_new_tuples(db, changes, after))):
        if day > after:
            days.lock(db, day)
            renames.rename_day(db, day)
    renames.rename_elsewhere(db, changes)


def _new_tuples(db: Db, changes: Changes, after: date) -> Iterator[tuple[str, str]]:
    """Yield (old key, new `tuple`) for each change. A remote logon between two names of one host becomes local."""
    for old in renames.tuples_with(db, sorted({name for _, name in changes}), after):
        kind = old.event_type
        names = [changes.get(entity, entity[1]) for entity in zip(old.entity_types, old.entities, strict=True)]
        if names == old.entities:
            continue
        if kind == REMOTE_LOGON.name and names[-2] == names[-1] != UNKNOWN:
            kind, names = LOCAL_LOGON.name, names[:-1]
        yield old.key, SEPARATOR.join([kind, *names])
