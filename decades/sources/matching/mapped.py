"""Shows a row of a mapped source to the rules. One that is mapped to `process` is a process start."""

from decades.events import PROCESS
from decades.rules.rule import LogSource
from decades.sources.matching.view import NO_LOG_SOURCE, PROCESS_CREATION, Family, Fields, Kind, Summary, View, text_of
from decades.sources.normalizers.event import Details, filled
from decades.sources.normalizers.names import Names, program
from decades.sources.originals import MappedRow, as_text

STARTS = tuple(LogSource(product, PROCESS_CREATION) for product in ("windows", "linux"))
_NAMES = {
    "Image": ("path", "process"),
    "CommandLine": ("command_line",),
    "ParentImage": ("parent",),
    "ParentCommandLine": ("parent_command_line",),
    "User": ("runs_as", "user"),
    "OriginalFileName": ("original_name",),
    "Hashes": ("hashes",),
    "IntegrityLevel": ("integrity_level",),
    "CurrentDirectory": ("current_directory",),
    "LogonId": ("logon_id",),
}
"""Sigma's names for the details and the fields of a process start."""


class MappedFamily(Family):
    def __init__(self, names: Names) -> None:
        self._names = names

    def kind(self, row: MappedRow) -> Kind:
        places = row.layout.matching_source(row.cells)
        return Kind(STARTS if places and places.source.event_type == PROCESS.name else ())

    def views(self, row: MappedRow, kind: Kind, wanted: frozenset[str]) -> list[View]:
        if not (places := row.layout.matching_source(row.cells)):
            return []
        source, cells = places.source, {column: row.cells[place] for column, place in places.by_column.items()}
        values = cells | {name: cells.get(column) for name, column in source.columns.items()} | source.constants
        values |= {name: (row.more or {}).get(column) for name, column in source.details.items()}
        fields = filled({name: as_text(value) for name, value in values.items()})
        return [as_a_start(fields) if kind.log_sources else View(NO_LOG_SOURCE, fields)]

    def summary(self, row: MappedRow, kind: Kind, views: list[View]) -> Summary:
        names, fields = self._names, views[0].fields
        host = names.logging_host(text_of(fields, "host", "destination") or as_text(row.computer))
        if not kind.log_sources:
            return Summary(host, "", "mapped record")
        details = filled({name: text_of(fields, name) for name in ("command_line", "parent")})
        account = names.account(text_of(fields, "user"), "", host)
        return Summary(host, account, "process started", program(text_of(fields, "Image")), details=details)


def as_a_start(details: Details) -> View:
    """Show a process start of which the details and the tuple's fields are known. Its path tells the system."""
    given: Fields = {name: value for name, value in details.items() if isinstance(value, str)}
    fields = given | filled({name: text_of(given, *names) for name, names in _NAMES.items()})
    is_linux = text_of(fields, "Image").startswith("/")
    # Rules look for the end of a path, and some logs have only the program's name.
    for name in ("Image", "ParentImage"):
        if (path := text_of(fields, name)) and "\\" not in path and "/" not in path:
            fields[name] = f"\\{path}"
    return View(STARTS[is_linux], fields)
