"""pySigma's SQLite backend, as the reference for what Sigma rules match and how fast."""

import json
import re
import sqlite3
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sigma.backends.sqlite import sqliteBackend
from sigma.collection import SigmaCollection

from decades.rules.rule import LogSource

ALL_TEXT = "all_text"


class Backend:
    """The rules in a zip file that cover a log source, as queries. It shares no code with decades' own loading."""

    def __init__(self, archive: Path, log_source: LogSource) -> None:
        # By default the backend compares plain values with their case, which Sigma does not.
        backend = sqliteBackend(collate_nocase=True, fulltext_field=ALL_TEXT)
        self.queries: dict[str, list[str]] = {}
        self._columns: set[str] = set()
        with zipfile.ZipFile(archive) as files:
            for name in files.namelist():
                for rule in SigmaCollection.from_yaml(files.read(name)) if name.endswith(".yml") else ():
                    own = LogSource(*(getattr(rule.logsource, part) or "" for part in LogSource._fields))
                    if own.covers(log_source):
                        queries = backend.convert_rule(rule)
                        self.queries[str(rule.id)] = [query.replace("SELECT *", "SELECT rowid", 1) for query in queries]
                        self._columns.update(backend.required_fields(rule))

    def matches(self, records: Sequence[Mapping[str, Any]]) -> set[tuple[int, str]]:
        """Return each match as the record's position and the rule's id."""
        columns = sorted(self._columns)
        rows = [record | {ALL_TEXT: "\n".join(map(str, record.values()))} for record in records]
        database = sqlite3.connect(":memory:")
        database.create_function("regexp", 2, lambda pattern, text: bool(text is not None and re.search(pattern, text)))
        database.execute(f"CREATE TABLE logs ({', '.join(f'{json.dumps(column)} TEXT' for column in columns)})")
        insert = f"INSERT INTO logs VALUES ({', '.join('?' * len(columns))})"
        database.executemany(insert, ([row.get(column) for column in columns] for row in rows))
        found = {
            (row - 1, rule_id)
            for rule_id, queries in self.queries.items()
            for query in queries
            for (row,) in database.execute(query)
        }
        database.close()
        return found
