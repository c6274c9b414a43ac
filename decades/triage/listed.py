"""One event type's listed rows, each as a story takes it, with its sentence and its evidence."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from decades.model.embedded import Assessment
from decades.model.network import Network
from decades.triage import explanation, teaching
from decades.triage.stories import Listed

CAME_BACK = "It was judged malicious before. "


def described(
    network: Network,
    name: str,
    table: pd.DataFrame,
    found: Assessment,
    past: explanation.Past,
    suspects: teaching.Suspects,
) -> Iterator[tuple[Listed, str, dict[str, Any]]]:
    """`table` has the columns `rank`, `carried` and `in storm` too."""
    kind, evidence = network.schema[name], explanation.evidence(network, name, table, found, past)
    columns = [
        table[column].tolist() for column in ("rank", "carried", "in storm", "first_at", "last_at", *kind.fields)
    ]
    for facts, rank, carried, storm, first, last, *values in zip(evidence, *columns, strict=True):
        names = dict(zip(kind.fields, values, strict=True))
        seen = names | facts.get("seen_as", {})
        if teaching.SIGNAL in facts.get("signals", ()) and (suspect := teaching.suspect_of(seen, kind, suspects)):
            facts["suspect"] = {"name": suspect.name, "judged_on": suspect.judged_on}
        # A program is best told by its own name, and a host by the name that its address stood for.
        told = seen | {field: names[field] for field in names if kind.fields[field] == "process"}
        is_novel = not all(pair["last_seen"] for pair in facts["pairs"])
        sentence = CAME_BACK * (carried == "malicious") + explanation.sentence(names, facts)
        yield Listed(rank, name, told, first, last, facts["field"], is_novel, storm), sentence, facts
