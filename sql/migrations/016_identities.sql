-- Who each name is, how the sign-ins ended that were asked for a second factor, and what may be a secret.

-- Each way in which the logs name an account or a host. decades/sources/identities.py says how they are read.
CREATE TABLE identities (
    entity_type text NOT NULL,
    name text NOT NULL,
    issuer text NOT NULL,
    id text NOT NULL,
    written text NOT NULL,
    -- The name under which its events are stored.
    label text NOT NULL,
    since timestamptz NOT NULL,
    -- The first file to show it. Forgetting that file forgets this too.
    file_id integer NOT NULL REFERENCES files ON DELETE CASCADE
);
CREATE INDEX ON identities (label);
CREATE INDEX ON identities (file_id);

-- The SIDs that are stored already, so that an account that is renamed from now on keeps its history. Each name stays
-- its own label until `decades rename` joins those that share a SID.
WITH kept AS MATERIALIZED (
    SELECT day, number AS bundle, place, lower(one ->> 'sid') AS sid
    FROM bundles, unnest(details) WITH ORDINALITY AS _ (one, place)
    WHERE one ->> 'sid' ~* '^S-1-(5-21|12-1)(-[0-9]{1,10}){4}$'
), seen AS (
    SELECT entities[array_position(entity_types, 'user')] AS account, sid, min(at) AS since, min(file_id) AS file_id,
        bool_or(split_part(entities[array_position(entity_types, 'user')], '@', -1) = entities[logger]) AS is_local
    FROM kept JOIN kept_records USING (day, bundle, place) JOIN tuples USING (day, key)
    JOIN event_types ON name = event_type
    WHERE succeeded AND 'user' = ANY(entity_types) AND file_id IN (SELECT id FROM files)
    GROUP BY 1, 2
)
INSERT INTO identities
SELECT 'user', account, issuer, id, written, account, since, file_id
FROM seen, LATERAL (
    SELECT ARRAY(
        SELECT lpad(to_hex(number::bigint % 4294967296), 8, '0')
        FROM unnest((string_to_array(sid, '-'))[5:]) WITH ORDINALITY AS _ (number, place) ORDER BY place) AS words
) AS hexadecimal, LATERAL (
    -- In Entra's SIDs, the four numbers are the bytes of the account's ID, with the lowest first.
    SELECT 'Entra ID', concat(
        words[1], right(words[2], 4), left(words[2], 4),
        regexp_replace(words[3] || words[4], '(..)(..)(..)(..)', '\4\3\2\1', 'g'))::uuid::text, ''
    WHERE sid LIKE 's-1-12-%'
    UNION ALL
    SELECT CASE WHEN is_local THEN 'Windows host' ELSE 'Windows' END,
        sid || CASE WHEN is_local THEN '@' || split_part(account, '@', -1) ELSE '' END, split_part(account, '@', 1)
    WHERE sid LIKE 's-1-5-%'
) AS one (issuer, id, written);

-- decades/second_factor.py says what a step is. A prompt is also an event, until something answers it.
CREATE TABLE sign_in_steps (
    day date NOT NULL,
    file_id integer NOT NULL REFERENCES files ON DELETE CASCADE,
    at timestamptz NOT NULL,
    variant integer NOT NULL,
    step text NOT NULL,
    event_type text NOT NULL,
    entities text[] NOT NULL
);
CREATE INDEX ON sign_in_steps (day, at);
CREATE INDEX ON sign_in_steps (file_id);

-- A name that has never had a success may be a password. It stays in its rows, and goes from every text that is shown
-- to viewers and reporters, or that waits to be sent.
ALTER TABLE cases DISABLE TRIGGER keep_history;  -- It would note the old title.
DO $$
DECLARE
    one record;
    placeholder constant text := '(unknown name)';
BEGIN
    FOR one IN
        SELECT review.day, incident, array_agg(review.id) AS ids, named.name,
            '(?<=^|[ "(])' || regexp_replace(named.name, '(\W)', '\\\1', 'g') || '(?=$|[ ",)]|\.( |"|$))' AS pattern
        FROM review JOIN event_types ON event_types.name = event_type, unnest(entity_types, entities) AS named (entity_type, name)
        WHERE NOT succeeded AND entity_type IN ('user', 'role') AND named.name <> '?'
            AND NOT EXISTS (SELECT FROM entities e WHERE (e.entity_type, e.name) = (named.entity_type, named.name))
        GROUP BY 1, 2, 4
    LOOP
        UPDATE review SET explanation = regexp_replace(explanation, one.pattern, placeholder, 'g')
        WHERE id = ANY(one.ids) AND explanation ~ one.pattern;
        UPDATE incidents SET title = regexp_replace(title, one.pattern, placeholder, 'g'),
            actors = array_remove(actors, one.name), entities = array_remove(entities, one.name)
        WHERE (day, number) = (one.day, one.incident) AND (one.name = ANY(actors || entities) OR title ~ one.pattern);
        UPDATE incidents SET lead_key = NULL
        WHERE (day, number) = (one.day, one.incident) AND lead_key IN (SELECT key FROM review WHERE id = ANY(one.ids));
        UPDATE cases SET title = regexp_replace(title, one.pattern, placeholder, 'g')
        WHERE id IN (SELECT case_id FROM incidents WHERE (day, number) = (one.day, one.incident)) AND title ~ one.pattern;
        -- A plain word may be one of the JSON's own.
        UPDATE outbox SET body = regexp_replace(body, one.pattern, placeholder, 'g'),
            gist = regexp_replace(gist::text, one.pattern, placeholder, 'g')::jsonb
        WHERE day = one.day AND one.name !~ '^[a-z_]+$' AND (body ~ one.pattern OR gist ->> 'title' ~ one.pattern);
    END LOOP;
END $$;
ALTER TABLE cases ENABLE TRIGGER keep_history;

UPDATE outbox SET body = regexp_replace(body, '"((?:parent_)?command_line)":"(?:[^"\\]|\\.)*"', '"\1":"(withheld)"', 'g')
WHERE kind = 'finding' AND body LIKE '%command_line%';
