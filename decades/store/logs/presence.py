"""Records which hosts were active on each day, and which sources and hosts were silent."""

from collections.abc import Mapping
from datetime import date
from enum import StrEnum
from typing import NamedTuple

import pandas as pd

from decades.events import CHANGE
from decades.store.db import Db, columns_of


class SilenceKind(StrEnum):
    SOURCE = "source"
    HOST = "host"


class Silence(NamedTuple):
    """A source or a host that usually logs, and did not on a day."""

    day: date
    kind: SilenceKind
    name: str
    last_seen: date


def refresh_hosts(db: Db, day: date) -> None:
    """Recount each host's activity, if the day has changed. A day that retention has dropped keeps its counts."""
    stale = "day = %(day)s AND hosts_revision IS DISTINCT FROM revision AND pruned_at IS NULL"
    if not db.execute(f"UPDATE days SET hosts_revision = revision WHERE {stale}", day=day):
        return
    db.execute(
        """
        DELETE FROM host_days WHERE day = %(day)s;
        WITH kinds AS (
            SELECT name, logger AS place, succeeded,
                array_position(entity_types, 'user') AS account,
                -- A change's source is the host that logged it, so it shows no logon from there.
                CASE WHEN fields <> %(of_a_change)s::text[] THEN array_position(fields, 'source') END AS source
            FROM event_types
        ), activity AS (
            SELECT entities[place] AS logger, count,
                CASE WHEN succeeded THEN entities[account] END AS account,
                CASE WHEN succeeded THEN entities[source] END AS source,
                event_type = 'local_logon' AND entities[2] ~ '(/|Cached)(Interactive|Unlock)$' AS sat_at
            FROM tuples JOIN kinds ON name = event_type WHERE day = %(day)s
        ), loggers AS (
            SELECT logger AS host, sum(count) AS events, count(DISTINCT account) AS accounts, bool_or(sat_at) AS sat_at
            FROM activity WHERE logger <> '?' GROUP BY 1
        )
        INSERT INTO host_days
        SELECT %(day)s, host, coalesce(events, 0), coalesce(accounts, 0), sat_at IS true, was_source IS true
        FROM loggers FULL JOIN (
            SELECT DISTINCT source AS host, true AS was_source FROM activity WHERE source <> '?'
        ) AS sources USING (host)
        """,
        day=day,
        of_a_change=list(CHANGE.fields),
    )


def hosts(db: Db, dates: list[date]) -> pd.DataFrame:
    """Read each host's events and accounts by day, whether someone sat at it, and whether it was a logon's source."""
    columns = {"day": "date32", "host": "string", "events": "int64", "accounts": "int64"}
    table = db.read(
        """
        SELECT day, host, events, accounts, sat_at::integer, was_source::integer FROM host_days
        WHERE day = ANY(%(dates)s)""",
        columns | {"sat_at": "bool", "was_source": "bool"},
        dates=dates,
    )
    frame: pd.DataFrame = table.to_pandas()
    return frame


def silences(db: Db, first: date, last: date) -> list[Silence]:
    statement = f"SELECT {columns_of(Silence)} FROM silences WHERE day BETWEEN %(first)s AND %(last)s"
    return db.all(Silence, statement, first=first, last=last)


def save_silences(db: Db, day: date, sources: Mapping[str, date], hosts: Mapping[str, date]) -> None:
    """Replace the day's silences. Each name comes with the day on which it was last seen."""
    db.execute("DELETE FROM silences WHERE day = %(day)s", day=day)
    statement = "INSERT INTO silences SELECT %(day)s, %(kind)s, * FROM unnest(%(names)s::text[], %(dates)s::date[])"
    for kind, silent in ((SilenceKind.SOURCE, sources), (SilenceKind.HOST, hosts)):
        db.execute(statement, day=day, kind=kind, names=list(silent), dates=list(silent.values()))
