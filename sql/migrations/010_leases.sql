-- Which host had which address, as a day's records show. decades/leases.py says how they are read.

CREATE TABLE leases (
    day date NOT NULL,
    file_id integer NOT NULL REFERENCES files ON DELETE CASCADE,
    address text NOT NULL,
    host text NOT NULL,
    -- Of the logon that claimed the host's name. All zeros where the host's own account has proven it.
    key uuid NOT NULL,
    first_at timestamptz NOT NULL,
    last_at timestamptz NOT NULL,
    PRIMARY KEY (day, file_id, address, host, key)
);
CREATE INDEX ON leases (file_id);
