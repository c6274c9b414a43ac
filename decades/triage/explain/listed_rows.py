"""Turns one event type's ranked tuples into the `Listed` rows that incidents are made of, and explains each."""

from collections.abc import Iterator

import pandas as pd

from decades.events import UNKNOWN_NAME
from decades.model.assessment import Assessment
from decades.model.embedding.network import Network
from decades.settings import Settings
from decades.triage.explain import explanation
from decades.triage.incidents import feedback, unknown_names
from decades.triage.incidents.grouping import Listed
from decades.triage.words import WORTH_SAYING

CAME_BACK = "It was judged malicious before. "


def build(
    network: Network,
    name: str,
    table: pd.DataFrame,
    assessment: Assessment,
    past: explanation.Past,
    suspects: feedback.Suspects,
) -> Iterator[Listed]:
    """Yield each row with its evidence.

    `table` has the columns `rank`, `key`, `score`, `came_back`, `is_listed` and `follows` too.
    """
    kind, gathered = network.schema[name], explanation.gather_evidence(network, name, table, assessment, past)
    for evidence, row in zip(gathered, table.to_dict("records"), strict=True):
        names = {field: row[field] for field in kind.fields}
        folded = names | evidence.get("seen_as", {})
        if feedback.SIGNAL in evidence.get("signals", ()) and (suspect := feedback.suspect_of(folded, kind, suspects)):
            evidence["suspect"] = {"name": suspect.name, "judged_on": suspect.judged_on}
        is_novel = not all(pair["last_seen"] for pair in evidence["pairs"])
        if follows := row["follows"] if isinstance(row["follows"], str) else "":
            evidence["follows"] = follows
            if (
                not (is_novel or row["came_back"])
                and evidence.get("signals", {}).get("habit", row["score"]) < WORTH_SAYING
            ):
                evidence["routine"] = True
        yield Listed(
            rank=row["rank"],
            event_type=name,
            # A program is best known by its own name, and a host by the name that its address stood for.
            names=folded | {field: names[field] for field in names if kind.fields[field] == "process"},
            first_at=row["first_at"],
            last_at=row["last_at"],
            field=evidence["field"],
            novel=is_novel,
            change=evidence.get("change", {}).get("name", ""),
            follows=follows,
            is_listed=row["is_listed"],
            key=row["key"],
            score=row["score"],
            events=row["count"],
            came_back=row["came_back"],
            logged=names | evidence.get("held_by", {}),
            evidence=evidence,
        )


def sentence(row: Listed, settings: Settings) -> str:
    """Return a row's explanation. A name that never had a success is withheld, since it may be a password."""
    names = {
        field: UNKNOWN_NAME if unknown_names.is_one(row.names[field]) else name for field, name in row.logged.items()
    }
    text = explanation.sentence(settings.schema[row.event_type], names, row.evidence, settings.timezone)
    return (CAME_BACK + text.replace(explanation.NOTHING, "")).strip() if row.came_back else text
