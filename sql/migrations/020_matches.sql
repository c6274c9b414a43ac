-- The Sigma rules and indicators that have matched, as they were at their latest match.
CREATE TABLE detection_rules (
    id text PRIMARY KEY,
    title text NOT NULL,
    author text NOT NULL,
    level text NOT NULL CHECK (level IN ('informational', 'low', 'medium', 'high', 'critical')),
    description text NOT NULL,
    false_positives text[] NOT NULL,
    links text[] NOT NULL,
    techniques text[] NOT NULL,
    tactics text[] NOT NULL,
    log_source text NOT NULL,
    is_indicator boolean NOT NULL
);

-- A match is one of a tuple's details. Its kind is 'match:' and the rule's id, and its text is the way in which it
-- matched: JSON of the command, the parent and the fields that the rule reads.
CREATE INDEX ON texts (kind) WHERE kind LIKE 'match:%';

-- What each match was worth when its day was ranked. `way` is the id of its text.
CREATE TABLE match_weights (
    day date NOT NULL REFERENCES days,
    key uuid NOT NULL,
    way uuid NOT NULL,
    -- On how many earlier reviewed days this tuple matched in this way.
    days integer NOT NULL,
    -- For a rule below high: on how many its account matched it in a new way or place, with this parent and program.
    varied_days integer NOT NULL,
    -- Whether this tuple has been judged benign for it.
    is_benign boolean NOT NULL,
    -- Whether an allow rule covers its command.
    is_allowed boolean NOT NULL,
    -- The share of its level's points that is left, from 1 for a new match to 0.
    worth real NOT NULL,
    PRIMARY KEY (day, key, way)
);

-- The matches that a row had when it last got a verdict. A guessed command could be checked against `way`, so no role
-- is granted this table.
CREATE TABLE judged_matches (
    review_id bigint NOT NULL REFERENCES review ON DELETE CASCADE,
    way uuid NOT NULL,
    rule_id text NOT NULL,
    PRIMARY KEY (review_id, way)
);
CREATE INDEX ON judged_matches (way);

-- Before there is a model, a day is ranked by its matches alone.
ALTER TABLE workspaces ALTER model_id DROP NOT NULL;

-- An incident's ATT&CK techniques and tactics. `sightings` pairs them, and says when and in which rows each was seen.
ALTER TABLE incidents
    ADD techniques text[] NOT NULL DEFAULT '{}',
    ADD tactics text[] NOT NULL DEFAULT '{}',
    ADD sightings jsonb NOT NULL DEFAULT '[]';
UPDATE incidents SET techniques = ARRAY[known.id], tactics = ARRAY[tactic], sightings = jsonb_build_array(
    jsonb_build_object('technique', known.id, 'name', substr(technique, 7), 'tactic', tactic, 'first_at', first_at,
        'last_at', last_at, 'ranks', '[]'::jsonb))
FROM (
    VALUES ('T1021', 'lateral-movement'), ('T1078', 'initial-access'), ('T1110', 'credential-access'),
        ('T1621', 'credential-access')
) AS known (id, tactic)
WHERE left(technique, 5) = known.id;

-- The titles and ids of the rules that a review row matches, by which a search finds it.
CREATE FUNCTION matched_rules(evidence jsonb) RETURNS text LANGUAGE sql IMMUTABLE
RETURN (SELECT string_agg((one ->> 'title') || ' ' || (one ->> 'id'), ' ') FROM jsonb_array_elements(evidence -> 'matches') AS one);
CREATE INDEX review_by_rule ON review USING gin (words(matched_rules(evidence))) WHERE evidence ? 'matches';

-- The log sources of each recent file, as Sigma names them. No fields are listed where they are not known.
CREATE TABLE log_sources (
    file_id integer REFERENCES files ON DELETE CASCADE,
    product text NOT NULL,
    category text NOT NULL,
    service text NOT NULL,
    day date NOT NULL,
    fields text[] NOT NULL,
    UNIQUE (file_id, product, category, service)
);
CREATE INDEX ON log_sources (day);

-- For the days that are stored already, the last three tell by their events' types and products.
WITH recent AS (
    SELECT ARRAY(SELECT day FROM days WHERE events > 0 ORDER BY day DESC LIMIT 3) AS dates
), signs AS (
    SELECT day, CASE
        WHEN event_type = 'process' THEN CASE WHEN entities[3] LIKE '/%' THEN 'auditd' ELSE 'windows process' END
        WHEN event_type LIKE '%elevation' THEN 'sudo'
        WHEN event_type LIKE '%logon' AND entities[2] LIKE 'ssh/%' THEN 'sshd'
        WHEN event_type LIKE '%logon' AND entities[2] ~* '^(kerberos|ntlm|negotiate)' THEN 'windows logon'
    END AS sign
    FROM tuples WHERE day = ANY((SELECT dates FROM recent)::date[])
    UNION
    SELECT day, one ->> 'product' FROM bundles, unnest(details) AS one
    WHERE day = ANY((SELECT dates FROM recent)::date[])
)
INSERT INTO log_sources
SELECT NULL, product, category, service, max(day), '{}'
FROM signs JOIN (VALUES
    ('windows process', 'windows', 'process_creation', ''), ('windows logon', 'windows', '', 'security'),
    ('auditd', 'linux', 'process_creation', ''), ('auditd', 'linux', '', 'auditd'),
    ('sudo', 'linux', 'process_creation', ''), ('sudo', 'linux', '', 'sudo'), ('sudo', 'linux', '', 'auth'),
    ('sudo', 'linux', '', 'syslog'), ('sshd', 'linux', '', 'sshd'), ('sshd', 'linux', '', 'auth'),
    ('sshd', 'linux', '', 'syslog'), ('CloudTrail', 'aws', '', 'cloudtrail'), ('Entra ID', 'azure', '', 'signinlogs'),
    ('Entra ID audit', 'azure', '', 'auditlogs'), ('Microsoft 365', 'm365', '', 'audit'),
    ('Microsoft 365', 'm365', '', 'exchange'), ('Okta', 'okta', '', 'okta'), ('Duo', 'cisco', '', 'duo'),
    ('Google Workspace', 'gcp', '', 'google_workspace.login'), ('Zeek''s kerberos', 'zeek', '', 'kerberos')
) AS meanings (sign, product, category, service) USING (sign)
GROUP BY 2, 3, 4;
