"""One event type's listed rows, each as a story takes it, with its evidence and its sentence."""

from collections.abc import Iterator

import pandas as pd

from decades.events import UNKNOWN_NAME
from decades.model.assessment import Assessment
from decades.model.embedding.network import Network
from decades.settings import Settings
from decades.triage.explain import explanation
from decades.triage.incidents import feedback, unknown_names
from decades.triage.incidents.grouping import TELLING, Listed

CAME_BACK = "It was judged malicious before. "


def described(
    network: Network,
    name: str,
    table: pd.DataFrame,
    found: Assessment,
    past: explanation.Past,
    suspects: feedback.Suspects,
) -> Iterator[Listed]:
    """`table` has the columns `rank`, `key`, `score`, `came_back`, `is_listed` and `follows` too."""
    kind, evidence = network.schema[name], explanation.evidence(network, name, table, found, past)
    for facts, row in zip(evidence, table.to_dict("records"), strict=True):
        names = {field: row[field] for field in kind.fields}
        seen = names | facts.get("seen_as", {})
        if feedback.SIGNAL in facts.get("signals", ()) and (suspect := feedback.suspect_of(seen, kind, suspects)):
            facts["suspect"] = {"name": suspect.name, "judged_on": suspect.judged_on}
        is_novel = not all(pair["last_seen"] for pair in facts["pairs"])
        if follows := row["follows"] if isinstance(row["follows"], str) else "":
            facts["follows"] = follows
            if not (is_novel or row["came_back"]) and facts.get("signals", {}).get("habit", row["score"]) < TELLING:
                facts["routine"] = True
        yield Listed(
            rank=row["rank"],
            event_type=name,
            # A program is best told by its own name, and a host by the name that its address stood for.
            names=seen | {field: names[field] for field in names if kind.fields[field] == "process"},
            first_at=row["first_at"],
            last_at=row["last_at"],
            field=facts["field"],
            novel=is_novel,
            change=facts.get("change", {}).get("name", ""),
            follows=follows,
            is_listed=row["is_listed"],
            key=row["key"],
            score=row["score"],
            events=row["count"],
            came_back=row["came_back"],
            logged=names | facts.get("held_by", {}),
            facts=facts,
        )


def sentence(row: Listed, settings: Settings) -> str:
    names = {
        field: UNKNOWN_NAME if unknown_names.is_one(row.names[field]) else name for field, name in row.logged.items()
    }
    text = explanation.sentence(settings.schema[row.event_type], names, row.facts, settings.timezone)
    return (CAME_BACK + text.replace(explanation.NOTHING, "")).strip() if row.came_back else text
