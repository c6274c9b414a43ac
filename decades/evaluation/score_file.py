"""Every test event with its score and label, as CSV."""

from collections.abc import Sequence
from typing import IO

import pandas as pd

from decades.evaluation.dataset import Dataset
from decades.model.detector import Scores
from decades.sources.batch import SECOND
from decades.sources.meanings import lanl
from decades.text import for_spreadsheet

ROWS_AT_ONCE = 200_000


def write(stream: IO[str], data: Dataset, scores: Sequence[Scores]) -> None:
    """A field that an event's type lacks is empty, and so is the score of a type that the detector ignores."""
    schema, epoch = data.settings.schema, lanl.epoch(data.settings) // SECOND
    fields = list(dict.fromkeys(name for kind in schema.values() for name in kind.fields))
    stream.write(",".join(["time", "type", *fields, "score", "label"]) + "\n")
    for date, day, scored in zip(data.dates[len(data.training) :], data.test, scores, strict=True):
        for events, tuples in data.parts(date):
            tables = []
            for name, table in tuples.items():
                own = list(schema[name].fields)
                known = day[name][own].assign(type=name, score=scored.get(name))
                tables.append(table[own].join(known.set_index(own), on=own))
            rows = pd.concat(tables).reindex(columns=["type", *fields, "score"]).sort_index()
            rows[fields] = rows[fields].map(for_spreadsheet)
            middles = rows.to_csv(header=False, index=False, lineterminator="\n").split("\n")
            events = events.sort_values("second", kind="stable")
            for start in range(0, len(events), ROWS_AT_ONCE):
                some = events.iloc[start : start + ROWS_AT_ONCE].itertuples(index=False, name=None)
                stream.write("".join(f"{second - epoch},{middles[row]},{label:d}\n" for second, row, label in some))
