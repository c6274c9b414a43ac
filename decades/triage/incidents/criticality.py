"""Reads from an entry of the context file whether an account is privileged or leaving, or a host is critical."""

import re
from datetime import date, timedelta

from decades.store.entities.context import ContextEntry

NOTICE = timedelta(30)
"""An account counts as leaving from this long before its leaving date."""
# The file's columns are free text. These values count.
_YES = r"yes|y|true|1|x|high|very high|highest|tier ?0"
_PRIVILEGED = re.compile(rf"{_YES}|privileged|root|sudo|superuser|(?!(no|non|not)\b).*admin.*", re.I)
_CRITICAL = re.compile(rf"{_YES}|((business|mission)[ -])?critical|crown jewels?", re.I)


def is_privileged(entry: ContextEntry) -> bool:
    return entry.entity_type == "user" and bool(_PRIVILEGED.fullmatch(entry.privilege or ""))


def is_critical(entry: ContextEntry) -> bool:
    return bool(_CRITICAL.fullmatch(entry.criticality or ""))


def is_notable(entry: ContextEntry) -> bool:
    return is_privileged(entry) or is_critical(entry) or bool(entry.leaving_date)


def has_left(entry: ContextEntry, day: date) -> bool:
    return entry.entity_type == "user" and entry.leaving_date is not None and entry.leaving_date < day


def reason(name: str, entry: ContextEntry, day: date) -> str:
    """Say why this name raises an incident's severity. Empty if it does not."""
    if has_left(entry, day):
        return f"{name} has the leaving date {entry.leaving_date}, which had passed."
    if is_privileged(entry):
        return f"{name} is privileged."
    if is_critical(entry):
        return f"{name} is critical."
    if entry.entity_type == "user" and entry.leaving_date and entry.leaving_date - day <= NOTICE:
        return f"{name} leaves on {entry.leaving_date}."
    return ""
