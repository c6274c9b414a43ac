"""Finds the secrets in a matched record that only a name gives away, such as the registry's DefaultPassword."""

import re
from functools import lru_cache

from decades.sources.masking import Masker
from decades.sources.matching.view import Fields, text_of

SHORTEST = 4
"""A shorter value is a setting's on or off."""
_NAMED_BY = {
    "Details": ("TargetObject",),
    **dict.fromkeys(("NewValue", "OldValue"), ("ObjectValueName", "Configuration")),
}
"""The fields whose name is the value of another."""
_MAY_NAME_ONE = re.compile("pass|pwd|secret|key$|token$", re.I)
_NO_TEXT = ("DWORD (", "QWORD (", "Binary Data", "(Empty)", "%%", "true", "false")


def in_fields(fields: Fields, masker: Masker) -> list[str]:
    """List the values that would be masked if they stood after their names."""
    found = []
    for name in _suspects(tuple(fields)):
        label, value = text_of(fields, *_NAMED_BY.get(name, ())) or name, text_of(fields, name)
        if len(value) >= SHORTEST and not value.startswith(_NO_TEXT):
            found += [value for secret in masker.secrets(f'{label[-50:]}="{value}"') if secret.text == value]
    return found


@lru_cache(1024)
def _suspects(names: tuple[str, ...]) -> list[str]:
    return [name for name in names if name in _NAMED_BY or _MAY_NAME_ONE.search(name)]
