"""Stores a day's scores and its review rows."""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from decades.store.db import Db, partitions
from decades.store.review import cases, incidents
from decades.store.state.workspaces import Workspace


class RowDescription(NamedTuple):
    """What a listed row gets besides its score. `evidence` is JSON."""

    rank: int
    incident: int
    explanation: str
    evidence: str


def save_scores(db: Db, day: date, ranked: pd.DataFrame) -> None:
    part = partitions.name("scores", day)
    columns = ["key", "count", "score", "rank", "carried", "rule_id", "member_of"]
    table = pa.Table.from_pandas(ranked[columns], preserve_index=False).sort_by("key")
    db.execute(f"DELETE FROM {part}")
    db.write(part, table.append_column("day", pa.repeat(day, len(table))))
    statement = f"""
        ANALYZE {part};
        DELETE FROM score_summaries WHERE day = %(day)s;
        DELETE FROM hidden WHERE day = %(day)s;
        INSERT INTO hidden SELECT day, rule_id, count(*), sum(count) FROM {part} WHERE rank IS NULL GROUP BY 1, 2"""
    db.execute(statement, day=day)
    for name, scores in ranked.groupby("event_type").score:
        summary = day, name, len(scores), *scores.quantile([0.5, 0.99, 1]).tolist()
        db.execute("INSERT INTO score_summaries VALUES %(summary)s", summary=summary)


def lock_rows(db: Db, day: date) -> None:
    """Hold off verdicts, which also change the day's incidents."""
    db.execute("SELECT FROM review WHERE day = %(day)s ORDER BY id FOR UPDATE", day=day)


def save_rows(db: Db, day: date, workspace: Workspace, listed: Sequence[RowDescription]) -> None:
    """List the top of the saved scores, after `lock_rows`. New rows without a verdict reopen the day."""
    columns = {name: [getattr(row, name) for row in listed] for name in RowDescription._fields}
    db.stage("rank integer, incident integer, explanation text, evidence jsonb", pa.table(columns))
    db.execute("ANALYZE staged")
    statement = """
        SELECT count(*) > 0 FROM scores LEFT JOIN review USING (day, key)
        WHERE day = %(day)s AND scores.rank <= %(budget)s AND listed IS NOT true AND verdict IS NULL"""
    reopens = db.value(statement, day=day, budget=len(listed))
    _unlist_below(db, day, workspace.model_id, len(listed))
    _list_staged(db, day, workspace.model_id)
    _drop_untouched(db, day)
    db.execute(
        """
        UPDATE days SET model_id = %(model_id)s,
            model_learned_through = (SELECT learned_through FROM models WHERE id = %(model_id)s),
            scored_events = %(events)s, scored_revision = %(revision)s, published_at = coalesce(published_at, %(now)s),
            edition = edition + %(reopens)s::integer,
            opened_at = CASE WHEN %(reopens)s OR published_at IS NULL THEN %(now)s ELSE opened_at END
        WHERE day = %(day)s;
        ANALYZE (SKIP_LOCKED) review (day, incident, listed, verdict)
        """,
        day=day,
        model_id=workspace.model_id,
        events=workspace.events,
        revision=workspace.revision,
        reopens=reopens,
        now=datetime.now(UTC),
    )


def withdraw_missing(db: Db, day: date) -> None:
    """Unrank the tuples that a correction has deleted. A day that has no events left is no longer scored."""
    gone = "day = %(day)s AND NOT EXISTS (SELECT FROM tuples t WHERE t.day = %(day)s AND t.key = r.key)"
    db.execute(f"DELETE FROM scores r WHERE {gone}", day=day)
    db.execute(f"UPDATE review r SET (listed, incident, rank) = (false, NULL, NULL) WHERE {gone}", day=day)
    _drop_untouched(db, day)
    cases.note_dissolved(db, incidents.delete_empty(db, day))
    if not db.value("SELECT events FROM days WHERE day = %(day)s", day=day):
        for table in ("score_summaries", "hidden", "checks", "silences", "yardsticks", "match_weights"):
            db.execute(f"DELETE FROM {table} WHERE day = %(day)s", day=day)
        statement = """
            UPDATE days SET (published_at, scored_events, scored_revision, model_id, model_learned_through, valid)
                = (NULL, NULL, NULL, NULL, NULL, NULL)
            WHERE day = %(day)s"""
        db.execute(statement, day=day)


def _unlist_below(db: Db, day: date, model_id: int | None, budget: int) -> None:
    statement = """
        UPDATE review SET (listed, incident, rank, score, model_id) = (false, NULL, s.rank, s.score, %(model_id)s)
        FROM scores s
        WHERE s.day = %(day)s AND (review.day, review.key) = (s.day, s.key) AND coalesce(s.rank > %(budget)s, true)"""
    db.execute(statement, day=day, model_id=model_id, budget=budget)


def _list_staged(db: Db, day: date, model_id: int | None) -> None:
    statement = """
        INSERT INTO review (day, key, rank, score, count, event_type, entities, fields, first_at, last_at, listed,
            model_id, incident, explanation, evidence)
        SELECT day, key, rank, score, scores.count, event_type, entities, named(entities, fields), first_at, last_at,
            true, %(model_id)s, incident, explanation, evidence
        FROM scores JOIN staged USING (rank) JOIN tuples USING (day, key) JOIN event_types ON name = event_type
        WHERE day = %(day)s
        ORDER BY rank
        ON CONFLICT (key, day) DO UPDATE
        SET (rank, score, count, first_at, last_at, listed, model_id, incident, explanation, evidence) = (
            excluded.rank, excluded.score, excluded.count, excluded.first_at, excluded.last_at, true,
            excluded.model_id, excluded.incident, excluded.explanation,
            -- Whether a row is routine says how far its verdict reaches, which no rerun may change.
            CASE WHEN review.verdict IS NULL THEN excluded.evidence ELSE (excluded.evidence - 'routine')
                || jsonb_strip_nulls(jsonb_build_object('routine', review.evidence -> 'routine')) END)"""
    db.execute(statement, day=day, model_id=model_id)


def _drop_untouched(db: Db, day: date) -> None:
    """Delete the unlisted rows that no analyst has touched."""
    db.execute("DELETE FROM review WHERE day = %(day)s AND NOT listed AND version = 0", day=day)
