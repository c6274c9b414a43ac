"""Takes files' events out again, so that they can be read with other settings."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from fnmatch import fnmatchcase
from pathlib import Path

from decades.errors import DecadesError
from decades.settings import Settings
from decades.settings.sections import PULLED
from decades.sources.pipeline import reading, resolution, tailing
from decades.sources.pipeline.duplicates import distinct
from decades.sources.pipeline.spool import Spool
from decades.sources.transport import locations
from decades.store.db import Db, Store
from decades.store.logs import deliveries, enrichment, events, files, pulls
from decades.store.logs.files import StoredFile
from decades.store.maintenance import corrections
from decades.store.state import days, models


@dataclass
class Effect:
    """What forgetting some files does: the events `removed`, and those `kept` for other files, by day."""

    files: list[corrections.FileToForget]
    removed: Counter[date] = field(default_factory=Counter)
    kept: Counter[date] = field(default_factory=Counter)
    holders: set[str] = field(default_factory=set)
    """The other files that hold what is kept."""
    lost: list[corrections.FileToForget] = field(default_factory=list)
    """The files that are no longer as they were, and cannot be read again."""
    unchecked: list[str] = field(default_factory=list)
    """Files from before copies were recorded, which are gone and may have held some of the events too."""


def forget(store: Store, settings: Settings, places: list[str], actor: str, *, for_real: bool) -> Effect:
    """Forget the files at these places. Unless it is `for_real`, only work out the effect."""
    present = [file for place in places for file in locations.at(place)]
    sha256s = {tailing.digests(file, [file.size])[file.size] for file in present}
    with store.transaction() as db:
        db.act_as(actor)
        files.lock(db, shared=False)
        known = corrections.known_paths(db)
        paths = {file.label for file in present} | {path for place in places for path in _stored_at(place, known)}
        effect = Effect(corrections.files_at(db, paths, sha256s))
        for place in places:
            if not (_stored_at(place, known) or (effect.files and locations.at(place))):
                raise DecadesError(f"Nothing was read from {locations.shown(place)}, so nothing is forgotten.")
        ids = [file.id for file in effect.files if not file.twins]
        effect.lost = [file for file in effect.files if not (file.twins or _can_be_read(file, present))]
        effect.unchecked = _record_old_copies(db, settings, ids, places[0])
        delivered = deliveries.days_of(db, ids)
        dates = sorted(set(delivered) - days.pruned_among(db, delivered))
        for day in dates:
            effect.removed[day], effect.kept[day], holders = corrections.effect(db, day, ids)
            effect.holders.update(holders)
        if for_real:
            _remove(db, effect.files, ids, dates, list(paths))
    return effect


def _remove(db: Db, named: list[corrections.FileToForget], ids: list[int], dates: list[date], paths: list[str]) -> None:
    corrections.note_forgotten(db, ids)
    for day in sorted({*dates, *enrichment.days_with_leases(db, ids)}):
        days.lock(db, day)
        if day in dates:
            corrections.withdraw(db, day, ids)
        elif not models.any_has_learned(db, day):
            days.revise(db, day)
    for day in sorted(files.drop_rejected(db, ids)):
        days.revise(db, day)
    for file in named:
        if file.twins and file.path not in file.twins:
            files.move(db, file.id, file.twins[0])
    corrections.drop_files(db, ids)
    files.drop_sightings(db, paths)
    pulls.forget(db, PULLED, paths)


def _stored_at(place: str, known: list[str]) -> set[str]:
    """Match stored paths against a path, a folder or a glob, so that a file can be named after it has gone."""
    label = locations.shown(place if "://" in place else str(Path(place).absolute())).rstrip("/")
    # As in a shell, * does not reach into folders.
    in_reach = {path for path in known if "**" in label or path.count("/") == label.count("/")}
    under = {path for path in known if path == label or path.startswith(f"{label}/")}
    return under | {path for path in in_reach if fnmatchcase(path, label)}


def _can_be_read(stored: StoredFile, present: list[locations.LogFile]) -> bool:
    for file in present:
        size = stored.size or file.size
        if (file.label == stored.path or file.size == size) and tailing.digests(file, [size])[size] == stored.sha256:
            return True
    return False


def _record_old_copies(db: Db, settings: Settings, forgotten: list[int], like: str) -> list[str]:
    """Read again the files whose duplicates version 0.1.0 only counted. Return those that could not be read."""
    unchecked = []
    for stored in corrections.with_unknown_copies(db, forgotten):
        try:
            file = locations.find_again(stored.path, like)
            if not (file and _can_be_read(stored, [file])):
                unchecked.append(stored.path)
                continue
            with Spool(settings) as spool:
                for batch in reading.read(file, settings):
                    spool.add(batch)
                resolution.resolve_standalone(spool, settings)
                for day in spool.days():
                    for part in map(distinct, spool.parts(day)):
                        if events.add_copies(db, day, stored.id, part):
                            deliveries.ensure(db, stored.id, day)
            corrections.note_copies_known(db, stored.id)
        except DecadesError:
            unchecked.append(stored.path)
    return unchecked
