"""Normalizes a row of any other log, to the event type that its source under [sources] names."""

import re
from functools import lru_cache
from typing import Any

from decades.entities.identities import Identity, of_sid
from decades.entities.naming import network_of
from decades.events import CHANGE, FAILED_SIGN_IN, LOCAL_LOGON, PROCESS, REMOTE_LOGON, SIGN_IN
from decades.settings import Settings
from decades.sources.normalizers.event import Details, Fate, event, filled, with_identity, with_lease
from decades.sources.normalizers.names import CACHED, LOOPBACK, NOISE, Names, program
from decades.sources.originals import MappedLayout, MappedRow, Reject, Skip, as_text, scalar

_INTERACTIVE = re.compile("interactive|unlock|rdp|console|/(2|7|1[0-3])$", re.I)


class MappedNormalizer:
    def __init__(self, settings: Settings, names: Names, *, keep_all: bool) -> None:
        self._schema, self._names, self._keep_all = settings.schema, names, keep_all
        self._event = lru_cache(CACHED)(self._chosen)

    def read(self, row: MappedRow) -> Fate:
        try:
            return self._event(row.layout, row.cells, row.computer)
        except TypeError:  # JSON may have a list where a name belongs.
            return self._event(row.layout, tuple(map(scalar, row.cells)), scalar(row.computer))

    def details(self, row: MappedRow) -> Details:
        if not row.more or not (places := row.layout.matching_source(row.cells)):
            return {}
        return filled({key: as_text(row.more.get(column)) for key, column in places.source.details.items()})

    def _chosen(self, layout: MappedLayout, cells: tuple[Any, ...], computer: Any) -> Fate:
        if not (places := layout.matching_source(cells)):
            return Skip("no source's `where` holds")
        source, row = places.source, {column: as_text(cells[place]) for column, place in places.by_column.items()}
        fields = self._schema[source.event_type].fields
        values = {name: source.constants.get(name) or row.get(source.columns.get(name, name), "") for name in fields}
        for name in ("host", "destination"):
            if name in values and not values[name]:
                values[name] = source.host or as_text(computer) or self._names.default_host
        details = {name: row.get(column, "") for name, column in source.details.items()}
        return self._build_event(source.event_type, values, details)

    def _build_event(self, event_type: str, values: dict[str, str], details: dict[str, str]) -> Fate:
        fields, names, account = self._schema[event_type].fields, self._names, self._schema[event_type].account
        written, sid, parent = values[account], details.get("sid", ""), details.get("parent", "")
        address = names.host(details.get("address", ""))
        is_interactive = bool(_INTERACTIVE.search(values.get("auth_type", "")))
        keeps_noise = self._keep_all or (event_type == PROCESS.name and names.keeps_programs)
        keeps_noise |= self._schema[event_type].built_in is CHANGE  # Machines make changes too, and are changed.
        if self._schema[event_type].built_in in (SIGN_IN, FAILED_SIGN_IN):
            place = names.geography.completed(values["source"], values["country"], values["operator"])
            values |= {"country": place.country, "operator": place.operator}
        values |= {name: names.host(values[name]) for name in fields if fields[name] == "computer"}
        host = values.get("destination") or values.get("host", "")
        for name, entity_type in fields.items():
            if entity_type == "user":
                values[name] = names.account(values[name], "", host)
                if not keeps_noise and names.is_noise(values[name], sid if name == account else "", is_interactive):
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
        fate: Fate = event(event_type, *values.values(), parent=parent and program(parent))
        if fields[account] == "user" and values[account]:
            by_id = Identity("a mapped source", details["user_id"], written) if details.get("user_id") else None
            fate = with_identity(fate, of_sid(sid, written, is_local=values[account].endswith(f"@{host}")) or by_id)
        return with_lease(fate, address, values.get("source", ""))
