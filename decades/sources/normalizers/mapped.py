"""A row of any other log, as the event type that its source under [sources] names."""

import re
from functools import lru_cache
from typing import Any

from decades.entities import geography
from decades.entities.naming import network_of
from decades.events import FAILED_SIGN_IN, LOCAL_LOGON, PROCESS, REMOTE_LOGON, SIGN_IN, UNKNOWN
from decades.settings import Settings
from decades.sources.normalizers.event import CACHED, NOISE, Details, Fate, as_text, event, with_identity, with_lease
from decades.sources.normalizers.identity import Identity, of_sid
from decades.sources.normalizers.names import LOOPBACK, Names, program
from decades.sources.originals import Layout, Reject, Row, Skip, scalar

MAPPED = "a mapped source"
_BY_HAND = re.compile("interactive|unlock|rdp|console|/(2|7|1[0-3])$", re.I)


class Mapped:
    def __init__(self, settings: Settings, names: Names, *, keep_all: bool) -> None:
        self._schema, self._names, self._keep_all = settings.schema, names, keep_all
        self._event = lru_cache(CACHED)(self._chosen)

    def read(self, row: Row) -> Fate:
        try:
            return self._event(row.layout, row.cells, row.computer)
        except TypeError:  # JSON may have a list where a name belongs.
            return self._event(row.layout, tuple(map(scalar, row.cells)), scalar(row.computer))

    def details(self, row: Row) -> Details:
        if not row.more or not (places := row.layout.first_that_holds(row.cells)):
            return {}
        found = {key: as_text(row.more.get(column)) for key, column in places.source.details.items()}
        return {key: text for key, text in found.items() if text}

    def _chosen(self, layout: Layout, cells: tuple[Any, ...], computer: Any) -> Fate:
        if not (places := layout.first_that_holds(cells)):
            return Skip("no source's `where` holds")
        source, row = places.source, {column: as_text(cells[place]) for column, place in places.by_column.items()}
        fields = self._schema[source.event_type].fields
        values = {name: source.constants.get(name) or row.get(source.columns.get(name, name), "") for name in fields}
        for name in ("host", "destination"):
            if name in values and not values[name]:
                values[name] = source.host or as_text(computer) or self._names.default_host
        return self._named(source.event_type, values, {name: row.get(one, "") for name, one in source.details.items()})

    def _named(self, event_type: str, values: dict[str, str], details: dict[str, str]) -> Fate:
        fields, names, account = self._schema[event_type].fields, self._names, self._schema[event_type].account
        written, sid, parent = values[account], details.get("sid", ""), details.get("parent", "")
        address = names.host(details.get("address", ""))
        is_by_hand = bool(_BY_HAND.search(values.get("auth_type", "")))
        keeps_noise = self._keep_all or (event_type == PROCESS.name and names.keeps_programs)
        if self._schema[event_type].built_in in (SIGN_IN, FAILED_SIGN_IN):
            told, listed = geography.place(values["country"], values["operator"]), names.geography.of(values["source"])
            values |= {"country": told.country or listed.country, "operator": told.operator or listed.operator}
        values |= {name: names.host(values[name]) for name in fields if fields[name] == "computer"}
        host = values.get("destination") or values.get("host", "")
        for name, entity_type in fields.items():
            if entity_type == "user":
                values[name] = names.account(values[name], "", host)
                if not keeps_noise and names.is_noise(values[name], sid if name == account else "", is_by_hand):
                    address = address or (values["source"] if network_of(values.get("source", "")) else "")
                    is_proof = event_type == REMOTE_LOGON.name
                    return with_lease(NOISE, address, names.machine(values[name])) if is_proof else NOISE
            elif entity_type == "process":
                values[name] = program(values[name])
        if not values[first := next(iter(fields))] and self._schema[event_type].is_success:
            return Reject(f"no {first}")
        if values.get("source") == LOOPBACK and values.get("destination"):
            values["source"] = values["destination"]
        if event_type == REMOTE_LOGON.name and values["source"] == values["destination"] != "":
            event_type = LOCAL_LOGON.name
            del values["source"]
        found: Fate = event(
            event_type, *(value or UNKNOWN for value in values.values()), parent=parent and program(parent)
        )
        if fields[account] == "user" and values[account]:
            by_id = Identity(MAPPED, details["user_id"], written) if details.get("user_id") else None
            found = with_identity(found, of_sid(sid, written, is_local=values[account].endswith(f"@{host}")) or by_id)
        return with_lease(found, address, values.get("source", ""))
