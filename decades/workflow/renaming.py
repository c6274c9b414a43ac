"""Applying the aliases under [names] to what is stored."""

from collections.abc import Iterator, Mapping

from decades.events import LOCAL_LOGON, REMOTE_LOGON, SEPARATOR, UNKNOWN
from decades.settings import Settings
from decades.sources.batch import storable
from decades.sources.meanings.names import Names
from decades.store import days, events, files, models, renames
from decades.store.database import Db, Store

Changes = Mapping[tuple[str, str], str]
"""(Entity type, stored name) -> the name that the settings now give it."""


def rename(store: Store, settings: Settings, actor: str, *, for_real: bool) -> Changes:
    """Unless it is `for_real`, this only says which names would change."""
    names = Names(settings)
    with store.transaction() as db:
        db.act_as(actor)
        files.lock(db, shared=False)
        aliased = {(kind, name): storable(names.aliased(kind, name)) for kind, name in renames.stored_names(db)}
        changes = {old: new for old, new in sorted(aliased.items()) if new != old[1]}
        if changes and for_real:
            models.lock(db)
            for day in renames.prepare(db, list(_new_tuples(db, changes))):
                days.lock(db, day)
                renames.rename_day(db, day)
            renames.rename_elsewhere(db, changes)
    return changes


def _new_tuples(db: Db, changes: Changes) -> Iterator[renames.Renamed]:
    for old in renames.tuples_with(db, sorted({name for _, name in changes})):
        kind = old.event_type
        names = [changes.get(entity, entity[1]) for entity in zip(old.entity_types, old.entities, strict=True)]
        if names == old.entities:
            continue
        if kind == REMOTE_LOGON.name and names[-2] == names[-1] != UNKNOWN:
            kind, names = LOCAL_LOGON.name, names[:-1]
        key = events.key_of(SEPARATOR.join([kind, *names]).encode()).hex()
        yield renames.Renamed(str(old.key), key, kind, SEPARATOR.join(names))
