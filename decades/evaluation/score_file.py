"""Every test event with its score, its label and its row's rank, as CSV."""

from collections.abc import Sequence
from typing import IO

import pandas as pd

from decades.evaluation.dataset import Dataset
from decades.events import SECOND
from decades.model.detector import Scores
from decades.sources.normalizers import lanl
from decades.text import for_spreadsheet

ROWS_AT_ONCE = 200_000


def write(stream: IO[str], data: Dataset, scores: Sequence[Scores], ranks: Sequence[Scores]) -> None:
    """A field that an event's type lacks is empty, and so are the score and the rank of an unscored type."""
    schema, epoch = data.settings.schema, lanl.epoch(data.settings) // SECOND
    fields = list(dict.fromkeys(name for kind in schema.values() for name in kind.fields))
    stream.write(",".join(["time", "type", *fields, "score", "label", "rank"]) + "\n")
    for date, day, scored, ranked in zip(data.dates[len(data.training) :], data.test, scores, ranks, strict=True):
        for events, tuples in data.parts(date):
            tables = []
            for name, table in tuples.items():
                own = list(schema[name].fields)
                known = day[name][own].assign(type=name, score=scored.get(name), rank=ranked.get(name))
                tables.append(table[own].join(known.set_index(own), on=own))
            rows = pd.concat(tables).reindex(columns=["type", *fields, "score", "rank"]).sort_index()
            ends = rows.pop("rank").astype("Int64").astype("string").fillna("").tolist()
            rows[fields] = rows[fields].map(for_spreadsheet)
            middles = rows.to_csv(header=False, index=False, lineterminator="\n").split("\n")
            events = events.sort_values("second", kind="stable")
            for start in range(0, len(events), ROWS_AT_ONCE):
                some = events.iloc[start : start + ROWS_AT_ONCE].itertuples(index=False, name=None)
                lines = (f"{second - epoch},{middles[row]},{label:d},{ends[row]}\n" for second, row, label in some)
                stream.write("".join(lines))
