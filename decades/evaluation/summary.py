"""Counts a data set's entities and events, as the paper's tables 2 and 3 do."""

import pandas as pd

from decades.evaluation.dataset import Dataset
from decades.events import Tuples, entities_in, merge


def entities(data: Dataset) -> pd.DataFrame:
    """Count the entities of each type, and those that take part in a malicious event."""
    schema, columns = data.settings.schema, {}
    for period, days in (("train", data.training), ("test", data.test), ("all", data.training + data.test)):
        tuples = merge(days, schema)
        malicious: Tuples = {name: table[table.malicious > 0] for name, table in tuples.items()}
        columns[period] = entities_in(tuples, schema).entity_type.value_counts()
        columns[f"{period} malicious"] = entities_in(malicious, schema).entity_type.value_counts()
    return pd.DataFrame(columns).fillna(0).astype(int).rename_axis("entity type")


def events(data: Dataset) -> pd.DataFrame:
    rows = {
        name: {
            period + suffix: sum(int(day[name][column].sum()) for day in days if name in day)
            for period, days in (("train", data.training), ("test", data.test))
            for suffix, column in (("", "count"), (" malicious", "malicious"))
        }
        for name in data.settings.schema
        if any(name in day for day in data.training + data.test)
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("event type")
