"""Rebuilds an audit record as the kernel wrote it, from the fields of a tool that has decoded it."""

import re
from collections.abc import Mapping

_TEXTS = re.compile(r"exe|acct|grp|cmd|a\d+")
_NO_VALUE = (None, "", "?", "(null)")


def raw(kind: str, fields: Mapping[str, object]) -> str:
    """Write the record with its texts in hexadecimal again, so that no value can pass for a field."""
    values = ((name, str(value)) for name, value in fields.items() if value not in _NO_VALUE)
    return " ".join([kind, *(f"{name}={_written(name, value)}" for name, value in values if name.isidentifier())])


def _written(name: str, value: str) -> str:
    return value.encode(errors="replace").hex().upper() if _TEXTS.fullmatch(name) else re.sub(r"\s", "_", value)
