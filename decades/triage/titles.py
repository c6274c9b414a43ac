"""A story's shape, its title, and the ATT&CK technique that the shape suggests."""

from collections.abc import Mapping
from typing import NamedTuple

from decades.events import FAILED_LOGON, LOCAL_LOGON, PROCESS, REMOTE_LOGON
from decades.model.folding import INTERNET
from decades.triage.explanation import word
from decades.triage.stories import CHAIN, LEFTOVERS, STORM, Story

MANY = 3
_ACTIONS = {
    LOCAL_LOGON.name: "{user} logged on at {host}",
    REMOTE_LOGON.name: "{user} logged on to {destination} from {source}",
    FAILED_LOGON.name: "{user} failed to log on to {destination} from {source}",
    PROCESS.name: "{user} ran {process} on {host}",
}


class Title(NamedTuple):
    shape: str
    title: str
    technique: str | None = None


def action(event_type: str, names: Mapping[str, str]) -> str:
    plain = f"{word(event_type)}: " + ", ".join(f"{word(field)} {name}" for field, name in names.items())
    return _ACTIONS[event_type].format_map(names) if event_type in _ACTIONS else plain


def of(story: Story) -> Title:
    centre, rows = story
    first = rows[0]
    if len(rows) == 1:
        return Title("single", action(first.event_type, first.names))
    if centre == LEFTOVERS:
        return Title(LEFTOVERS, f"Unrelated {word(first.event_type)} rows, by their {word(first.field)}")
    if centre == STORM:
        return _of_a_storm(story)
    if centre == CHAIN:
        hosts = [first.names["source"], *(row.names["destination"] for row in rows)]
        return Title(CHAIN, f"A chain of {len(rows)} hops: {' → '.join(hosts)}", "T1021 Remote Services")

    def distinct(event_type: str, field: str, *, novel: bool = False) -> int:
        return len({row.names[field] for row in rows if row.event_type == event_type and row.novel >= novel})

    field, name = centre[0], centre[1]
    accounts, hosts_reached = (distinct(REMOTE_LOGON.name, one, novel=True) for one in ("user", "destination"))
    if field == "source" and (tried := distinct(FAILED_LOGON.name, "user")) >= MANY:
        return Title("spraying", f"{name} failed to log on as {tried} accounts", "T1110 Brute Force")
    if field == "user" and (tried := distinct(FAILED_LOGON.name, "destination")) >= MANY:
        return Title("spraying", f"{name} failed to log on to {tried} hosts", "T1110 Brute Force")
    if field == "source" and accounts >= MANY:
        return Title("many accounts", f"{accounts} accounts were used from {name}", "T1078 Valid Accounts")
    if field in ("source", "user") and hosts_reached >= MANY:
        return Title("many hosts", f"{name} reached {hosts_reached} hosts in new ways", "T1021 Remote Services")
    if field == "process" and (places := distinct(PROCESS.name, "host")) >= MANY:
        return Title("spreading program", f"{name} ran on {places} hosts")
    return Title("related", f"{action(first.event_type, first.names)} ({len(rows)} rows share {name})")


def _of_a_storm(story: Story) -> Title:
    first = story.rows[0]
    if first.storm == INTERNET:
        accounts = len({row.names["user"] for row in story.rows})
        return Title(
            "internet", f"Failed logons from the internet, under {accounts} or more names", "T1110 Brute Force"
        )
    return Title("shared", f"Many have the same new {word(list(first.names)[-1])} today: {first.storm}")
