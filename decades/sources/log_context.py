"""What is known of the log that is being read."""

from dataclasses import dataclass

from decades.settings import Reading, Settings
from decades.sources.originals import WINDOWS_FIELDS
from decades.sources.timestamps.times import Clock
from decades.sources.timestamps.years import Years


@dataclass(frozen=True)
class Context:
    label: str
    settings: Settings
    options: Reading
    clock: Clock
    years: Years
    windows_fields: frozenset[str] = frozenset(WINDOWS_FIELDS)
    """Those that are needed, for an envelope that has to copy them."""
    mapped_fields: frozenset[str] = frozenset()
    """Those of them that mapped sources ask for."""
