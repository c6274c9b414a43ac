-- What is kept of events besides their tuples: the parent of each, and the details and the record of some.

-- 0 for none. It fits into the padding of a row, so it takes no room.
ALTER TABLE events ADD parent integer NOT NULL DEFAULT 0;
ALTER TABLE copies ADD parent integer NOT NULL DEFAULT 0;

-- Numbered by day, so that files of different days never wait for each other.
CREATE TABLE parent_names (
    day date NOT NULL,
    number integer NOT NULL,
    name text NOT NULL,
    PRIMARY KEY (day, number)
);

CREATE TABLE kept_records (
    at timestamptz NOT NULL,
    record bigint NOT NULL,
    key uuid NOT NULL,
    day date NOT NULL,
    file_id integer NOT NULL,
    -- The same for records whose details differ only in what always does, such as a port.
    gist smallint NOT NULL,
    place smallint NOT NULL,
    bundle integer NOT NULL
);
CREATE INDEX ON kept_records (day, bundle);

-- Postgres compresses each value by itself, and finds a repetition only within 4 kB. So records are stored many
-- to a value, and cut into pieces, each of which stands near the same piece of the record before it.
CREATE TABLE bundles (
    day date NOT NULL,
    number integer NOT NULL,
    size integer NOT NULL,
    details jsonb[] NOT NULL,
    piece_1 text[] NOT NULL,
    piece_2 text[] NOT NULL,
    piece_3 text[] NOT NULL,
    rest text[] NOT NULL,
    PRIMARY KEY (day, number)
);
