"""The facts about the log being read that envelopes and normalizers need: its name, settings and clock."""

from dataclasses import dataclass

from decades.settings import ReadOptions, Settings
from decades.sources.originals import WINDOWS_FIELDS
from decades.sources.timestamps.times import Clock
from decades.sources.timestamps.years import Years


@dataclass(frozen=True)
class LogInfo:
    label: str
    settings: Settings
    options: ReadOptions
    clock: Clock
    years: Years
    windows_fields: frozenset[str] = frozenset(WINDOWS_FIELDS)
    """The fields of a Windows event that are needed, for an envelope that has to copy them."""
    mapped_fields: frozenset[str] = frozenset()
    """The Windows fields that mapped sources ask for."""
