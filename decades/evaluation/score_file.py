"""Writes every test event with its score, its label and its row's rank, as CSV."""

from typing import IO

import pandas as pd

from decades.evaluation.dataset import Dataset
from decades.evaluation.protocol import Run
from decades.events import SECOND
from decades.sources.normalizers import lanl
from decades.text import for_spreadsheet


def write(stream: IO[str], data: Dataset, run: Run) -> None:
    """Write the file. Fields that an event's type lacks are empty, as are the score and rank of an unscored type."""
    schema, epoch = data.settings.schema, lanl.epoch(data.settings) // SECOND
    fields = list(dict.fromkeys(name for kind in schema.values() for name in kind.fields))
    stream.write(",".join(["time", "type", *fields, "score", "label", "rank"]) + "\n")
    dates = data.dates[len(data.training) :]
    for date, day, scored, ranked in zip(dates, data.test, run.scores, run.ranks, strict=True):
        for events, tuples in data.parts(date):
            tables = []
            for name, table in tuples.items():
                own_fields = list(schema[name].fields)
                known = day[name][own_fields].assign(type=name, score=scored.get(name), rank=ranked.get(name))
                tables.append(table[own_fields].join(known.set_index(own_fields), on=own_fields))
            rows = pd.concat(tables).reindex(columns=["type", *fields, "score", "rank"]).sort_index()
            rank_texts = rows.pop("rank").astype("Int64").astype("string").fillna("").tolist()
            rows[fields] = rows[fields].map(for_spreadsheet)
            row_texts = rows.to_csv(header=False, index=False, lineterminator="\n").split("\n")
            events = events.sort_values("second", kind="stable")
            for second, row, label in events.itertuples(index=False, name=None):
                stream.write(f"{second - epoch},{row_texts[row]},{label:d},{rank_texts[row]}\n")
