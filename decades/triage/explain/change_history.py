"""Counts what the earlier days' logs have of a change, and words that for an analyst."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import cache, partial
from typing import Any

from decades.entities import naming
from decades.events import UNKNOWN
from decades.store.db import Db
from decades.store.queries import changes
from decades.text import counted
from decades.triage.deeds import deed
from decades.triage.incidents.grouping import Listed
from decades.triage.words import WORTH_SAYING, before, together

MOST_NAMED = 3
"""A sentence names up to so many accounts, and counts any more."""


def add_to(db: Db, day: date, dates: list[date], rows: Sequence[Listed]) -> None:
    """Add `counted.change` to rows of the type `change`. Days before the first logged change do not count."""
    if not rows:
        return
    kind = rows[0].event_type
    first_day = changes.first_day(db, kind, dates)
    with_action = cache(partial(changes.with_action, db, kind, dates=dates))
    sources_of = cache(partial(changes.sources_of, db, kind, dates=dates))
    for row in rows:
        account, source = row.logged["user"], row.logged["source"]
        alike, own_sources = with_action(row.logged["action"]), sources_of(account)
        same = [one for one in alike if row.logged["object"] in (one.object, UNKNOWN)]
        accounts = sorted({one.account for one in same})
        sources = own_sources if naming.is_address(source) else {one.source for one in alike}
        row.evidence["counted"]["change"] = {
            "days": (day - first_day).days if first_day else 0,
            "action_days": len({day for one in alike for day in one.days}),
            "object_days": len({day for one in same for day in one.days}),
            "accounts": len(accounts),
            "names": accounts if len(accounts) <= MOST_NAMED and UNKNOWN not in accounts else [],
            "is_own": account in accounts,
            "is_first_change": not own_sources,
            "is_new_source": source not in sources,
        }


def sentences(names: Mapping[str, str], evidence: Mapping[str, Any]) -> Iterator[str]:
    """Say what is new about a change: its action, its object, its account or its source."""
    counts, account, source = evidence["counted"]["change"], names["user"], names["source"]
    if not counts["days"]:
        if days := evidence["counted"]["days"]:
            yield f"No change was logged in {before(days)}."
        return
    period, any_such = before(counts["days"]), deed(names["action"])
    this = deed(names["action"], name=names["object"])
    if not counts["action_days"]:
        yield f"Nobody {any_such} in {period}."
    elif not counts["object_days"]:
        yield f"Nobody {this} in {period}."
    else:
        noun = "account" if counts["is_own"] else "other account"
        who = together(counts["names"]) if counts["names"] else counted(counts["accounts"], noun)
        yield f"In {period}, only {who} {this}, on {counted(counts['object_days'], 'day')}."
    if counts["is_first_change"] and account != UNKNOWN:
        yield f"{account} made no change in {period}."
    elif counts["is_new_source"] and evidence["surprise"]["source"] >= WORTH_SAYING:
        if naming.is_address(source):
            yield f"{account} made no change from {source} in {period}."
        elif counts["action_days"]:
            yield f"Nobody {any_such} on {source} in {period}."
