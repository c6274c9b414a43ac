"""Works out how a file relates to those read before: the same, grown, rotated, or a new version."""

from dataclasses import dataclass
from datetime import date

from decades.errors import DecadesError, StillWritten, UnknownFormat
from decades.settings import Settings
from decades.sources.pipeline import tailing
from decades.sources.pipeline.reading import Part
from decades.sources.transport import locations
from decades.store.db import Db
from decades.store.logs import deliveries, files
from decades.store.maintenance import corrections


@dataclass(frozen=True)
class Plan:
    """Which part of a file to read, and its size and hashes once that is done."""

    earlier: files.ResumableFile | None
    """The stored file that this one has grown from."""
    part: Part
    mends_last_line: bool
    """Whether the last read took an unfinished line for a whole one."""
    ending: tailing.Ending | None
    size: int
    sha256: str
    head: str

    def bookmark(self, last_record: int) -> tuple[int, int] | None:
        """Return the bytes and the records after which to go on, if the file grows."""
        if not self.ending:
            return None
        took_the_rest = self.size > self.ending.whole and self.ending.rest != "nothing"
        if took_the_rest and self.ending.rest == "record":
            return None
        records = max(last_record - took_the_rest, self.part.records_before)
        return self.ending.whole, records if self.ending.lines is None else self.ending.lines


def plan(db: Db, settings: Settings, file: locations.LogFile, *, finished: bool) -> Plan | int:
    """Plan what to read of a file. If nothing in it is new, return the id under which it is stored."""
    head = tailing.head(file)
    db.lock(f"file {head}")
    candidates = files.beginnings(db, file.label, file.size, head, tailing.HEAD)
    digests = tailing.digests(file, [file.size, *(stored.size for stored in candidates)])
    if known := files.with_sha256(db, digests[file.size]):
        if not _is_in_place(known, file):
            files.move(db, known.id, file.label)
        return known.id
    beginnings = (stored for stored in reversed(candidates) if digests[stored.size] == stored.sha256)
    earlier = next((stored for stored in beginnings if not _is_in_place(stored, file)), None)

    start, records = (earlier.bookmark_bytes, earlier.bookmark_records) if earlier else (0, 0)
    mends_last_line = bool(earlier and start < earlier.size)
    try:
        ending = tailing.ending(file, settings, start)
    except UnknownFormat:
        if finished:
            raise
        ending = None
    size = file.size if finished else ending.whole if ending else 0
    if size <= (earlier.size if earlier else 0) and not finished:
        raise StillWritten(f"{file.label} has no new whole record yet.")
    if earlier and mends_last_line and tailing.starts_new_line(file, earlier.size):
        start, mends_last_line = earlier.size, False
    sha256 = digests.get(size) or tailing.digests(file, [size])[size]
    if known := files.with_sha256(db, sha256):
        raise StillWritten(f"{file.label} is so far the same as {known.path}.")
    return Plan(earlier, Part(start, size if ending else None, records), mends_last_line, ending, size, sha256, head)


def retire_older_versions(db: Db, file: locations.LogFile, file_id: int) -> set[date]:
    """Drop the rejected lines of the versions that a file mends, but not their events. Return the days affected."""
    older = [version for version in deliveries.superseded_by(db, file_id) if not _is_in_place(version, file)]
    if replaced := [version.id for version in older if version.is_replaced]:
        corrections.replace_versions(db, replaced, file_id)
    return files.drop_rejected(db, [version.id for version in older], on=deliveries.days_of(db, [file_id]))


def is_gone(label: str, like: str) -> bool:
    try:
        return not locations.find_again(label, like)
    except DecadesError:
        return False


def _is_in_place(known: files.StoredFile, other: locations.LogFile) -> bool:
    """Say whether a stored file is still at its own path. If so, the other is a copy of it, and was not moved."""
    if known.path == other.label:
        return False
    try:
        there = locations.find_again(known.path, other.path)
        if not there or there.size < (known.size or 0):
            return False
        if "://" in there.path or not known.size:
            return True
        size = min(known.size, tailing.HEAD)
        return tailing.digests(there, [size])[size] == (known.head if size == tailing.HEAD else known.sha256)
    except DecadesError:
        return True
