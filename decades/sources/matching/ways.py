"""Writes the way in which a record matched a rule. It is the same whenever the same job runs, and holds no secret."""

import hashlib
from collections.abc import Sequence
from functools import lru_cache

import orjson

from decades.sources import commands
from decades.sources.masking import Masker
from decades.sources.normalizers.names import program
from decades.text import printable

LONGEST_VALUE = 1000
"""A longer value is cut, and ends in a hash of the whole."""
CACHED = 4096
_OF_A_START = ("commandline", "parentimage", "parentprocessname")
"""The fields that a start's command and parent stand for."""
_CODES = frozenset(
    {"eventid", "logontype", "grantedaccess", "accessmask", "accesslist", "status", "substatus", "resulttype"}
    | {"destinationport", "destport", "id.resp_p", "ticketencryptiontype", "ticketoptions", "subcategoryguid"}
    | {"auditpolicychanges", "properties", "newuacvalue", "olduacvalue", "errorcode", "applicationid"}
)
"""The fields whose numbers say what happened, and so are not folded."""


class Ways:
    def __init__(self, masker: Masker) -> None:
        self._masker = masker
        self._command = lru_cache(CACHED)(lambda line: commands.command_of(line, masker))
        self._folded = lru_cache(CACHED)(self._fold)

    def of(self, fields: Sequence[tuple[str, str]], start: tuple[str, str] | None) -> str:
        """Write a way from the fields that the rule read and, for a process start, its masked line and its parent."""
        way = {}
        if start:
            line, parent = start
            way = {"command": line and self._command(line), "parent": parent and printable(program(parent))}
            way = {name: value for name, value in way.items() if value}
        for name, value in fields:
            if name not in ("command", "parent") and not (start and name.lower() in _OF_A_START):
                way[printable(name)] = self._folded(name, value)
        return orjson.dumps(way).decode()

    def _fold(self, name: str, value: str) -> str:
        if name.lower() in _CODES:
            return printable(self._masker.text(value[:LONGEST_VALUE])).lower()
        masked = self._masker.text(value)
        is_a_path = masked[1:3] == ":\\" and "command" not in name.lower()
        text = commands.folded(program(masked) if is_a_path else masked, self._masker)
        if len(text) <= LONGEST_VALUE:
            return text
        return f"{text[:LONGEST_VALUE]}…{hashlib.sha256(text.encode()).hexdigest()[:16]}"
