"""Says who acted in a row: its account or, if that is built in, its host. Each host's SYSTEM is a different actor."""

import pandas as pd

from decades.entities import naming
from decades.events import EventType, map_distinct


def is_own_machine_account(table: pd.DataFrame, kind: EventType) -> "pd.Series[bool]":
    """For each row, tell whether its account is the machine account of its origin."""
    hosts = map_distinct(table[kind.origin or kind.account], naming.first_label).str[: naming.NETBIOS]
    return map_distinct(table[kind.account], naming.machine_of) == hosts


def acts_for_its_host(table: pd.DataFrame, kind: EventType) -> "pd.Series[bool]":
    """For each row, tell whether its actor is its origin. This is `naming.is_built_in` for a whole table."""
    return map_distinct(table[kind.account], naming.is_built_in) | is_own_machine_account(table, kind)
