"""From a day's scores to what analysts see: a queue, explanations and incidents."""

import re
from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np
import orjson
import pandas as pd
import pyarrow as pa

from decades.events import Tuples
from decades.model.embedded import Assessment
from decades.model.network import Network
from decades.settings import Settings
from decades.store import ranking, rules, verdicts
from decades.store.database import Db
from decades.triage import explanation, recall, stories, titles

ORDINARY_BELOW = 0.1
"""Hubs are told from the tuples below this share of the ranking, or below B."""
CAME_BACK = "It was judged malicious before. "


def queue(
    db: Db, settings: Settings, day: date, table: pa.Table, tuples: Tuples, found: Mapping[str, Assessment]
) -> pd.DataFrame:
    """Each scored tuple, best first. One judged malicious before leads; a hidden one has no rank."""
    frame: pd.DataFrame = table.select(["key", "count"]).to_pandas()
    scores = [pd.DataFrame({"event_type": name, "score": found[name].score}, tuples[name].index) for name in found]
    frame = frame.join(pd.concat(scores or [pd.DataFrame(columns=["event_type", "score"])]), how="inner").sort_index()
    standings = verdicts.standings(db, day, day - timedelta(settings.review.benign_days))
    standing = frame.key.map(standings.get).astype("str")
    frame["rule_id"] = _first_rule(db, day, tuples).reindex(frame.index).where(standing.isna())
    frame["carried"] = standing.mask(standing.eq("suspect")).mask(frame.rule_id.notna(), "rule")
    came_back = frame.carried.eq("malicious").to_numpy()
    frame = frame.iloc[np.lexsort((-frame.score.to_numpy(), ~came_back))]
    shown = ~frame.carried.isin(["benign", "rule"])
    return frame.assign(rank=shown.cumsum().where(shown).astype("Int64"))


def describe(
    db: Db,
    settings: Settings,
    day: date,
    network: Network,
    ranked: pd.DataFrame,
    tuples: Tuples,
    found: Mapping[str, Assessment],
) -> tuple[list[ranking.Description], list[ranking.Incident]]:
    """Of the top B."""
    top = ranked[ranked["rank"] <= settings.review.budget]
    chosen = {name: np.flatnonzero(tuples[name].index.isin(top.index)) for name in top.event_type.unique()}
    listed = {name: tuples[name].iloc[rows] for name, rows in chosen.items()}
    if not listed:
        return [], []
    rows, texts = [], {}
    for name, past in recall.past(db, settings.schema, day, listed).items():
        table, fields = listed[name].join(top[["rank", "carried"]]), list(settings.schema[name].fields)
        assessed = Assessment(*(part[chosen[name]] for part in found[name]))
        columns = [table[column].tolist() for column in ("rank", "carried", "first_at", "last_at", *fields)]
        for facts, (rank, carried, first, last, *values) in zip(
            explanation.evidence(network, name, table, assessed, past), zip(*columns, strict=True), strict=True
        ):
            names, novel = dict(zip(fields, values, strict=True)), not all(one["last_seen"] for one in facts["pairs"])
            rows.append(stories.Listed(rank, name, names, first, last, facts["field"], novel))
            sentence = CAME_BACK * (carried == "malicious") + explanation.sentence(names, facts)
            texts[rank] = sentence, orjson.dumps(facts).decode()

    unusual = top.index[: int(len(ranked) * ORDINARY_BELOW)]
    hubs = stories.hubs({name: one[~one.index.isin(unusual)] for name, one in tuples.items()}, settings.schema)
    descriptions, incidents = [], []
    for number, story in enumerate(stories.group(sorted(rows), hubs), 1):
        descriptions += [ranking.Description(row.rank, number, *texts[row.rank]) for row in story.rows]
        entities = {name for row in story.rows for _, name in stories.telling(row, hubs)}
        related = [] if story.centre == stories.LEFTOVERS and len(story.rows) > 1 else sorted(entities)
        incidents.append(ranking.Incident(number, *titles.of(story), related))
    return descriptions, incidents


def _first_rule(db: Db, day: date, tuples: Tuples) -> "pd.Series[int]":
    """By tuple, the oldest allow-list rule that matches it."""
    matches = [pd.Series(dtype="Int64")]
    for rule in rules.in_force(db, day):
        for name, table in tuples.items():
            if rule.event_type in (None, name) and rule.patterns.keys() <= set(table.columns):
                for field, pattern in rule.patterns.items():
                    table = table[table[field].str.fullmatch(".*".join(map(re.escape, pattern.split("*"))))]
                matches.append(pd.Series(rule.id, table.index, dtype="Int64"))
    first: pd.Series[int] = pd.concat(matches).groupby(level=0).min()
    return first
