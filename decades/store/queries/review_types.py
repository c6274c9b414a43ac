"""The rows, incidents and cases that several queries return, and the SQL that selects them.

The reference of the SQL views describes the stored columns.
"""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, NamedTuple
from uuid import UUID

from decades.store.db import columns_of
from decades.store.queries.enums import CaseState, Severity, Verdict


@dataclass(frozen=True)
class DayTuple:
    """One day's events of one type with the same names. `id` is its review row's, if it has one."""

    day: date
    key: UUID
    event_type: str
    entities: list[str]
    fields: dict[str, str]
    holder: str | None
    """The host that held its source address."""
    count: int
    first_at: datetime
    last_at: datetime
    id: int | None
    rank: int | None
    verdict: Verdict | None
    incident: int | None


@dataclass(frozen=True)
class TupleRow(DayTuple):
    """A tuple as a line of a table of rows, whether or not it is on the review list."""

    score: float | None
    explanation: str | None
    evidence: dict[str, Any] | None
    version: int
    judged_by: str | None
    note: str | None
    notes: list[dict[str, str]] | None
    """Each has a `note`, `written_by` and `written_at`. The oldest comes first."""
    carried: str | None
    rule_id: int | None
    """The earlier verdict and the allow rule that apply. They are not looked up for a ReviewRow."""


@dataclass(frozen=True)
class ReviewRow(TupleRow):
    """A row of the table `review`: a tuple that was listed, or that an analyst has marked."""

    id: int
    account: str | None
    source: str | None
    destination: str | None
    host: str | None
    process: str | None
    reviewed_by: str | None
    reviewed_at: datetime | None

    @property
    def held_by(self) -> dict[str, str]:
        """Map each field that has an address to the host that held it."""
        return dict((self.evidence or {}).get("held_by", {}))


@dataclass(frozen=True)
class Incident:
    """A stored incident with its rows' totals. If 0.1.0 ranked it, it has no severity, advice or `per_day`."""

    id: int
    day: date
    number: int
    shape: str
    title: str
    technique: str | None
    techniques: list[str]
    tactics: list[str]
    sightings: list[dict[str, Any]]
    advice: str | None
    severity: Severity | None
    severity_reason: str | None
    raised_from: Severity | None
    score: float
    per_day: float | None
    first_at: datetime
    last_at: datetime
    entities: list[str]
    actors: list[str]
    lead_key: UUID | None
    case_id: int | None
    size: int
    open: int
    malicious: int
    unsure: int
    benign: int
    stamp: int
    """A number that changes whenever its rows or their verdicts do."""
    reviewed_at: datetime | None
    row_matches: list[dict[str, Any]] | None
    """The `matches` in the evidence of all its rows."""


class CaseSummary(NamedTuple):
    """A row of reporting.case_summaries."""

    id: int
    title: str
    state: CaseState
    owner: str | None
    severity: Severity | None
    gravest: str | None
    first_day: date | None
    last_day: date | None
    days: int
    incidents: int
    actors: list[str]
    version: int
    techniques: list[str]
    tactics: list[str]


class SignOff(NamedTuple):
    id: int
    day: date
    note: str | None
    signed_by: str


WITH_NOTES = """LATERAL (
    SELECT CASE WHEN review.version > 0 THEN notes_of(review.id) END AS notes, holder_in(review.evidence) AS holder,
        NULL AS carried, NULL AS rule_id) AS with_notes"""
"""Joined to `review`, this gives the rest of a ReviewRow."""
ROWS = f"SELECT {columns_of(ReviewRow)} FROM review, {WITH_NOTES}"
TOTALS = """count(*) AS size, count(*) - count(verdict) AS open,
    count(*) FILTER (WHERE verdict = 'malicious') AS malicious, count(*) FILTER (WHERE verdict = 'unsure') AS unsure,
    count(*) FILTER (WHERE verdict = 'benign') AS benign, sum(id + (version::bigint << 32))::bigint AS stamp,
    max(reviewed_at) AS reviewed_at, jsonb_path_query_array(
        jsonb_agg(evidence -> 'matches' ORDER BY rank) FILTER (WHERE evidence ? 'matches'), '$[*][*]') AS row_matches"""
WITH_TOTALS = f"LATERAL (SELECT {TOTALS} FROM review WHERE review.day = i.day AND incident = number) AS totals"
"""Joined to `incidents i`, this gives the rest of an Incident."""
GRAVEST_FIRST = "array_position(ARRAY['high', 'medium', 'low'], severity)"
CASE_SUMMARIES = f"SELECT {columns_of(CaseSummary)} FROM reporting.case_summaries"
SIGN_OFFS = f"SELECT {columns_of(SignOff)} FROM sign_offs"
