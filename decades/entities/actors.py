"""Says who acted in a row: its account or, if that is built in, its host. Each host's SYSTEM is a different actor."""

from collections.abc import Mapping

import pandas as pd

from decades.entities import naming
from decades.events import CHANGE, UNKNOWN, EventType, map_distinct


def is_only_where_it_was_logged(names: Mapping[str, str], kind: EventType) -> bool:
    """Tell whether a row's origin says nothing of who acted, as a controller's name in a person's change."""
    if kind.built_in is not CHANGE:
        return False
    account, source = names["user"], names["source"]
    return not (naming.is_address(source) or account == UNKNOWN or naming.is_built_in(account, source))


def is_own_machine_account(table: pd.DataFrame, kind: EventType) -> "pd.Series[bool]":
    """For each row, tell whether its account is the machine account of its origin."""
    hosts = map_distinct(table[kind.origin or kind.account], naming.first_label).str[: naming.NETBIOS]
    return map_distinct(table[kind.account], naming.machine_of) == hosts


def acts_for_its_host(table: pd.DataFrame, kind: EventType) -> "pd.Series[bool]":
    """For each row, tell whether its actor is its origin. This is `naming.is_built_in` for a whole table."""
    return map_distinct(table[kind.account], naming.is_built_in) | is_own_machine_account(table, kind)
