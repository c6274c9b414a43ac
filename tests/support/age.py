"""Years of a site's past in a second, and a count of the rows that Postgres reads, which no busy machine changes."""

from collections import Counter
from contextlib import contextmanager

from decades.store.db import Store
from decades.store.state import late_verdicts

# What retention leaves of a day, with names of its own. Two rows of each are malicious, and each has a case.
PAST = """
    CREATE TEMP TABLE past ON COMMIT DROP AS
    SELECT day::date, day::text AS name FROM generate_series(%(first)s, %(last)s, interval '1 day') AS day;
    INSERT INTO days (day, events, revision, validated_revision, valid, scored_revision, scored_events, published_at,
        pruned_at)
    SELECT day, 99, 1, 1, true, 1, 99, day, day FROM past;
    INSERT INTO models (id, parent_id, kind, detector, event_types, learned_from, learned_through, left_out, settings,
        checksum, data)
    OVERRIDING SYSTEM VALUE
    SELECT id + n, id + n - 1, 'retrained', detector, event_types, day, day,
        ARRAY[md5(name || 1)::uuid, md5(name || 2)::uuid], settings, checksum, CASE WHEN day = %(last)s THEN data END
    FROM (SELECT * FROM models ORDER BY id DESC LIMIT 1) AS newest,
        (SELECT *, row_number() OVER (ORDER BY day) AS n FROM past) AS _;
    SELECT setval(pg_get_serial_sequence('models', 'id'), max(id)) FROM models;
    INSERT INTO lessons SELECT id, day, 1, 99 FROM past JOIN models ON learned_through = day;
    INSERT INTO learned_keys SELECT md5(name || n)::uuid, day FROM past, generate_series(6, 9) AS n;
    INSERT INTO review (day, key, rank, incident, verdict, score, event_type, entities, fields, count, first_at,
        last_at, listed)
    SELECT day, md5(name || n)::uuid, n, 1, CASE WHEN n < 3 THEN 'malicious' ELSE 'benign' END, 1, 'process',
        ARRAY[name, name, name], '{}', 1, day, day, true
    FROM past, generate_series(1, 5) AS n;
    INSERT INTO verdict_history (review_id, version, verdict, changed_by, changed_at)
    SELECT id, 1, verdict, 'bob', day FROM review JOIN past USING (day);
    WITH opened AS (INSERT INTO cases (title, state) SELECT name, 'resolved' FROM past RETURNING *)
    INSERT INTO incidents (day, number, shape, title, score, first_at, last_at, entities, actors, severity, case_id)
    SELECT day, 1, 'single', name, 1, day, day, ARRAY[name], ARRAY[name], 'low', id
    FROM past JOIN opened ON title = name;
    INSERT INTO sign_offs (day) SELECT day FROM past;
    INSERT INTO hidden SELECT day, NULL, 1, 1 FROM past;
    INSERT INTO yardsticks SELECT day, 'decades', 1, 1 FROM past;
    INSERT INTO checks SELECT day, 'volume', 'warning', 'Quiet.' FROM past;
    INSERT INTO silences SELECT day, 'host', name, day FROM past;
    INSERT INTO entities SELECT 'process', name, day FROM past;
    INSERT INTO announcements SELECT day, 'soar' FROM past;
    INSERT INTO outbox (uid, output, kind, day, incident_id, gist, state, queued_at, tried_at)
    SELECT md5(name)::uuid, 'soar', 'finding', day, id, '{}', 'sent', day, day FROM past JOIN incidents USING (day);
    INSERT INTO files (path, first_path, sha256, head, size, bookmark_bytes, events, ingested_at)
    SELECT name, name, name, name, 9, 9, 99, '2020-01-01' FROM past;
    INSERT INTO sightings (path, size, modified_at, file_id)
    SELECT path, 9, day, id FROM past JOIN files ON path = name;
    INSERT INTO deliveries SELECT id, day, 99, day, day, day, day, true FROM past JOIN files ON path = name"""
READ = """
    SELECT coalesce(indrelid, oid)::regclass::text, sum(pg_stat_get_xact_tuples_returned(oid))::bigint
    FROM pg_class LEFT JOIN pg_index ON indexrelid = oid
    WHERE relnamespace = 'decades'::regnamespace AND NOT relispartition GROUP BY 1"""


def add_past(site, first, last):
    with site.store.transaction() as db:
        db.execute(PAST, first=site.day(first), last=site.day(last))
        late_verdicts.settle(db)
        db.execute("ANALYZE")


class CountingStore(Store):
    """`most` is, by table, how many rows one transaction has read. The days' partitions are left out."""

    def __init__(self, settings):
        super().__init__(settings)
        self.most = Counter()

    @contextmanager
    def transaction(self):
        with super().transaction() as db:
            before = Counter(dict(db.rows(READ)))
            yield db
            self.most |= Counter(dict(db.rows(READ))) - before
