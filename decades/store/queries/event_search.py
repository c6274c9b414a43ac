"""Searches one day's events and command lines, whether or not the day was ever ranked.

Each term is looked up among the day's distinct texts. The term with the fewest hits gives the candidate tuples, on
which the other terms are tried.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

from decades.rules.rule import credit
from decades.store.db import Db
from decades.store.logs.texts import RETAINED
from decades.store.queries import browsing
from decades.store.queries.review_types import TupleRow
from decades.store.queries.terms import (
    RULE_NAME,
    SEARCHED_DETAIL,
    Search,
    details_of,
    has_the_words,
    matches,
    matches_tuple,
)

LOOKED_UP = 6
"""A search with more terms looks up only its longest."""
MOST_NAMES = 20
"""If a term matches more names, reading all of the day's tuples is quicker than asking for each name."""
MOST_COUNTED = 500
FEW_TUPLES = 100
"""Trying this many candidates is quicker than looking up another term."""
TUPLES_A_NAME = 20
Details = list[tuple[str, str]]
_HAS_A_TERM = """({}) COLLATE "C" ~* ANY(%(expressions)s::text[])"""
_HITS = f"texts WHERE day = %(day)s AND {has_the_words('text')} AND text <> '' AND {matches('text')}"
_NAMES = f"SELECT text FROM {_HITS} AND kind = 'name'"
_LINES = f"SELECT id FROM {_HITS} AND kind <> 'name' AND kind = 'command_line'"
_DETAILS = f"""
    SELECT id FROM {_HITS} AND kind <> 'name'
    UNION ALL
    SELECT id FROM texts WHERE day = %(day)s AND kind LIKE 'match:%%'
        AND kind = ANY(ARRAY(SELECT 'match:' || id FROM detection_rules WHERE {matches(RULE_NAME)}))"""
_KEYS_WITH = """
    SELECT key::text FROM ({}) AS hit,
        LATERAL (SELECT key FROM tuple_details WHERE day = %(day)s AND text_id = hit.id OFFSET 0) AS _"""
_CANDIDATES = """(
    SELECT key, concat_ws(' ', array_to_string(entities, ' '),
        (SELECT host FROM holders WHERE day = %(day)s AND key = wanted)) AS names
    FROM unnest(%(keys)s::uuid[]) AS wanted,
        LATERAL (SELECT key, entities FROM tuples WHERE day = %(day)s AND key = wanted OFFSET 0) AS _ OFFSET 0
) AS candidate"""


@dataclass(frozen=True)
class MatchingLine:
    """A command line of one tuple. Its `count` is unknown on a day that is past retention."""

    day: date
    key: str
    command_line: str
    count: int | None
    first_at: datetime
    last_at: datetime


class TermHits(NamedTuple):
    """A day's names and details that hold one term. A detail counts once for each of its tuples, up to MOST_COUNTED."""

    term: str
    names: list[str]
    is_a_hub: bool
    details: int
    command_lines: int

    @property
    def tuples(self) -> int:
        """A rough count of the tuples that hold the term."""
        is_common = self.is_a_hub or len(self.names) > MOST_NAMES
        return (MOST_COUNTED if is_common else 0) + TUPLES_A_NAME * len(self.names) + self.details


class DaySearch:
    """A search of one day whose events are stored."""

    def __init__(self, db: Db, day: date, search: Search, after: "DaySearch | None" = None) -> None:
        """`after` is the same search of another day, whose rarest term is likely to be rare here too."""
        self._db, self._day, self._search = db, day, search
        self._hits: list[TermHits] = []
        likely = after._rarest.term if after else None
        for term in sorted(search.terms, key=lambda term: (term != likely, -len(term)))[:LOOKED_UP]:
            self._hits.append(self._look_up(term))
            if self._hits[-1].tuples < FEW_TUPLES:
                break
        self._hits.sort(key=lambda hits: hits.tuples)
        self._rarest: TermHits = self._hits[0]

    def keys(self, most: int | None) -> list[str]:
        """Find up to `most` tuples that hold every term, in their names or their details."""
        statement = f"SELECT key::text FROM {_CANDIDATES} WHERE {matches_tuple('candidate.key', 'names')}"
        others = self._search.values(term for term in self._search.terms if term != self._rarest.term)
        batches = (self._db.column(statement, day=self._day, keys=keys, **others) for keys in self._candidates())
        return list(islice(chain.from_iterable(batches), most))

    def command_lines(self, most: int | None) -> list[MatchingLine]:
        """Find up to `most` lines that hold a term, where the line and its tuple together hold them all."""
        statement = f"""
            SELECT %(day)s::date AS day, key::text, text AS command_line, runs.*
            FROM (
                SELECT key, concat_ws(' ', names, {details_of("candidate.key", command_lines=False)}) AS around
                FROM {_CANDIDATES} OFFSET 0
            ) AS one, LATERAL (
                SELECT id, text
                FROM (SELECT DISTINCT text_id FROM tuple_details WHERE day = %(day)s AND key = one.key) AS _,
                    LATERAL (SELECT * FROM texts WHERE day = %(day)s AND id = text_id OFFSET 0) AS line
                WHERE kind = 'command_line' AND text <> ''
                    AND CASE WHEN {matches("text || ' ' || around")} THEN {_HAS_A_TERM.format("text")} END OFFSET 0
            ) AS line, LATERAL (
                SELECT count(DISTINCT second), moment(%(day)s, min(second)) AS first_at,
                    moment(%(day)s, max(second)) AS last_at
                FROM tuple_details, unnest(seconds) AS second
                WHERE day = %(day)s AND key = one.key AND text_id = line.id
            ) AS runs LIMIT %(most)s"""
        values = self._search.values() | {"day": self._day, "most": most}
        batches = (self._db.all(MatchingLine, statement, keys=keys, **values) for keys in self._candidates_with_lines())
        return list(islice(chain.from_iterable(batches), most))

    def matching_details(self, keys: list[str]) -> dict[str, Details]:
        """Find by key the kinds and texts of up to five details that hold a term. Of commands, only decoded ones.

        A match has the kind "match", and its rule's name as its text.
        """
        if not keys or (len(self._hits) == len(self._search.terms) and all(hits.details == 0 for hits in self._hits)):
            return {}
        statement = f"""
            SELECT wanted::text AS key, kind, text, title, author FROM unnest(%(keys)s::uuid[]) AS wanted, LATERAL (
                SELECT DISTINCT kind, CASE WHEN kind NOT LIKE 'match:%%' THEN text END AS text FROM tuple_details d,
                    LATERAL (SELECT * FROM texts WHERE day = %(day)s AND id = text_id OFFSET 0) AS _
                WHERE d.day = %(day)s AND key = wanted
                    AND (kind <> 'command' OR strpos(text, 'base64( ') > 0)
                    AND CASE WHEN kind <> 'command_line' AND text <> '' THEN {_HAS_A_TERM.format(SEARCHED_DETAIL)} END
                ORDER BY 1, 2 LIMIT 5
            ) AS _ LEFT JOIN detection_rules ON text IS NULL AND id = substr(kind, length('match:') + 1)"""
        details = defaultdict(list)
        for row in self._db.rows(statement, day=self._day, keys=keys, **self._search.values()):
            details[row.key].append((row.kind, row.text) if row.text else ("match", credit(row.title, row.author)))
        return details

    def _look_up(self, term: str) -> TermHits:
        def counted(texts: str) -> str:
            return f"(SELECT count(*) FROM ({_KEYS_WITH.format(texts)} LIMIT {MOST_COUNTED}) AS _)"

        statement = f"""
            WITH found AS MATERIALIZED (
                SELECT ARRAY({_NAMES} LIMIT {MOST_NAMES + 1}) AS names, {counted(_DETAILS)} AS details)
            SELECT names, EXISTS (SELECT FROM day_hubs WHERE day = %(day)s AND name = ANY(names)), details,
                CASE WHEN details > 0 THEN {counted(_LINES)} ELSE 0 END
            FROM found"""
        [counts] = self._db.rows(statement, day=self._day, **self._search.values([term]))
        return TermHits(term, *counts)

    def _candidates(self) -> Iterator[list[str]]:
        """Yield the keys of the tuples that hold the rarest term, in batches."""
        batches = self._keys_with(self._rarest)
        yield from islice(batches, 1)
        if len(self._hits) == 1 or self._rarest.tuples < MOST_COUNTED:
            yield from batches
        else:
            # Two common terms that seldom meet: listing both is quicker than trying each tuple.
            yield from filter(None, ([key for key in keys if key in self._second_keys] for keys in batches))

    @cached_property
    def _second_keys(self) -> set[str]:
        return set(chain.from_iterable(self._keys_with(self._hits[1])))

    def _keys_with(self, hits: TermHits) -> Iterator[list[str]]:
        conditions = {}
        if len(hits.names) > MOST_NAMES:
            # IS true keeps the planner from joining, where it should hash the names once.
            has_one = f"EXISTS (SELECT FROM unnest(entities) AS name WHERE name IN ({_NAMES}) IS true) IS true"
            conditions = {"tuples": has_one, "holders": f"host IN ({_NAMES}) IS true"}
        elif hits.names:
            conditions = {"tuples": "entities && %(names)s::text[]", "holders": "host = ANY(%(names)s::text[])"}
        queries = [f"SELECT key::text FROM {table} WHERE day = %(day)s AND {conditions[table]}" for table in conditions]
        if hits.details:
            queries.append(_KEYS_WITH.format(_DETAILS))
        return self._distinct_keys(queries, names=hits.names, **self._search.values([hits.term]))

    def _candidates_with_lines(self) -> Iterator[list[str]]:
        """Yield the candidate tuples or, if they are fewer, the tuples that have a command line with any term."""
        lines = sum(hits.command_lines for hits in self._hits)
        if len(self._hits) < len(self._search.terms) or (
            len(self._hits) > 1 and lines >= min(self._rarest.tuples, MOST_COUNTED)
        ):
            return self._candidates()
        with_a_term = f"""
            SELECT id FROM texts WHERE day = %(day)s AND kind <> 'name' AND {has_the_words("text", "any_query")}
                AND CASE WHEN kind = 'command_line' THEN {_HAS_A_TERM.format("text")} END"""
        return self._distinct_keys([_KEYS_WITH.format(with_a_term)] if lines else [], **self._search.values())

    def _distinct_keys(self, queries: list[str], **values: object) -> Iterator[list[str]]:
        """Yield the queries' keys in batches, each once. SQL's DISTINCT would read every hit before the first."""
        seen: set[str] = set()
        for query in queries:
            for rows in self._db.batches(query, day=self._day, **values):
                if keys := sorted({row.key for row in rows} - seen):
                    seen.update(keys)
                    yield keys


def matching_tuples(db: Db, day: date, search: Search) -> list[TupleRow]:
    """List a page of the day's matching tuples, the highest scores first."""
    statement = f"""
        SELECT key::text FROM (SELECT * FROM tuples WHERE day = %(day)s AND key = ANY(%(keys)s::uuid[])) AS t
        LEFT JOIN (SELECT * FROM scores WHERE day = %(day)s) AS s USING (key)
        LEFT JOIN (SELECT key, verdict FROM review WHERE day = %(day)s) AS r USING (key)
        WHERE {browsing.FILTERS} ORDER BY s.score DESC NULLS LAST, t.key {browsing.paged(search.page)}"""
    keys = db.column(statement, day=day, keys=DaySearch(db, day, search).keys(None), **search.values())
    return browsing.tuple_rows(db, [(day, key) for key in keys])


def searchable_days(db: Db) -> list[tuple[date, bool]]:
    """List the days that have events or kept records, the newest first, each with whether it is past retention."""
    statement = """
        SELECT day, pruned_at IS NOT NULL FROM days
        WHERE events > 0 AND (pruned_at IS NULL OR EXISTS (SELECT FROM bundles WHERE bundles.day = days.day))
        ORDER BY day DESC"""
    return list(map(tuple, db.rows(statement)))


def retained_command_lines(db: Db, day: date, search: Search, most: int | None) -> list[MatchingLine]:
    """Search the command lines of a day of which retention has left only records. Their counts are unknown."""
    statement = f"""
        WITH lines AS MATERIALIZED ({RETAINED})
        SELECT day, key::text, command_line, lines.count, lines.first_at, lines.last_at
        FROM lines JOIN review USING (day, key)
        WHERE {matches("command_line || ' ' || array_to_string(entities, ' ')")}
            AND {_HAS_A_TERM.format("command_line")} LIMIT %(most)s"""
    return db.all(MatchingLine, statement, day=day, most=most, **search.values())
