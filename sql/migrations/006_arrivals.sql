-- Files that grow, move and are forgotten, and the sources and hosts that fall silent.

ALTER TABLE files
    -- `path` follows a file through rotation. This is the name by which its source is known.
    ADD first_path text,
    -- How many bytes `sha256` covers, and the SHA-256 of the first of them.
    ADD size bigint,
    ADD head text,
    -- Where reading goes on if the file grows: after so many bytes, and so many records.
    ADD bookmark_bytes bigint,
    ADD bookmark_records bigint,
    -- The file that took its place: a new version at its path, or one that holds all of its events.
    ADD replaced_by integer REFERENCES files ON DELETE SET NULL,
    -- False where only the number of its duplicates was kept.
    ADD copies_known boolean NOT NULL DEFAULT true;
UPDATE files SET first_path = path, copies_known = duplicates = 0;
ALTER TABLE files ALTER first_path SET NOT NULL;
CREATE INDEX ON files (path);
CREATE INDEX ON files (head);

ALTER TABLE sightings
    ADD file_id integer REFERENCES files ON DELETE CASCADE,
    -- Since when each look has come to nothing, because the file was being written or could not be fetched.
    ADD unread_since timestamptz;
UPDATE sightings SET file_id = (SELECT max(id) FROM files WHERE files.path = sightings.path) WHERE refusal IS NULL;
DELETE FROM sightings WHERE file_id IS NULL AND refusal IS NULL;

CREATE INDEX ON rejected_lines (file_id);

-- Events that a file holds too, and that take over if the file in `events` is forgotten.
CREATE TABLE copies (LIKE events);
CREATE INDEX ON copies (day, file_id);

-- What each file holds of each day, copies included.
CREATE TABLE deliveries (
    file_id integer NOT NULL REFERENCES files ON DELETE CASCADE,
    day date NOT NULL,
    events bigint NOT NULL,
    first_at timestamptz NOT NULL,
    last_at timestamptz NOT NULL,
    -- The file's last change, and the time, when it last brought events of this day.
    written_at timestamptz NOT NULL,
    read_at timestamptz NOT NULL,
    -- Whether this was once the file's newest day. An export of old days has only one such.
    was_newest boolean NOT NULL,
    PRIMARY KEY (file_id, day)
);
CREATE INDEX ON deliveries (day);

INSERT INTO deliveries
SELECT held.*, coalesce(modified_at, ingested_at), ingested_at, day = max(day) OVER (PARTITION BY id)
FROM (SELECT file_id, day, count(*), min(at), max(at) FROM events GROUP BY 1, 2) AS held
JOIN files ON id = held.file_id LEFT JOIN sightings ON sightings.file_id = id;

CREATE TABLE forgotten (
    path text NOT NULL,
    sha256 text NOT NULL,
    -- If it was trained on, and held nothing that came later, it may be trained on when it is read again.
    was_trained_on boolean NOT NULL,
    forgotten_by text NOT NULL DEFAULT actor(),
    forgotten_at timestamptz NOT NULL DEFAULT now()
);

-- Who was seen at work on a day. It is worked out from the day's tuples, and outlives them.
CREATE TABLE host_days (
    day date NOT NULL,
    host text NOT NULL,
    -- How many events it logged itself, and for how many accounts.
    events bigint NOT NULL,
    accounts integer NOT NULL,
    -- Whether someone sat at it, and whether another host logged a logon from it.
    sat_at boolean NOT NULL,
    was_source boolean NOT NULL,
    PRIMARY KEY (day, host)
);

CREATE TABLE silences (
    day date NOT NULL REFERENCES days,
    kind text NOT NULL CHECK (kind IN ('source', 'host')),
    name text NOT NULL,
    last_seen date NOT NULL,
    PRIMARY KEY (day, kind, name)
);

-- A name that no index can hold kept its day from being scored.
UPDATE tuples SET entities = ARRAY(
    SELECT CASE WHEN octet_length(name) > 2000 THEN left(name, 250) || '…' ELSE name END
    FROM unnest(entities) WITH ORDINALITY AS _(name, place) ORDER BY place
)
WHERE octet_length(array_to_string(entities, '')) > 2000 AND NOT EXISTS (SELECT FROM scores WHERE day = tuples.day);
