-- Hides possible secrets from outputs, viewers and reporters, since masking can miss some: command lines, and names
-- that have never had a success. Such a name may be a password that was typed in the wrong box.

-- Whether the caller is a reporter, and neither an analyst nor the owner. The caller is the role that logged in or was
-- set, also inside a function that runs as its owner.
CREATE OR REPLACE FUNCTION is_only_a_reporter() RETURNS boolean LANGUAGE sql STABLE
RETURN (
    SELECT coalesce(pg_has_role(who, to_regrole('decades_reporter'), 'MEMBER'), false)
        AND NOT pg_has_role(who, to_regrole('decades_analyst'), 'MEMBER')
        AND NOT pg_has_role(who, (SELECT nspowner FROM pg_namespace WHERE nspname = 'decades'), 'MEMBER')
    FROM coalesce(nullif(current_setting('role'), 'none')::name, session_user) AS who);

CREATE OR REPLACE FUNCTION may_see_secrets() RETURNS boolean LANGUAGE sql STABLE
RETURN current_setting('decades.withholding', true) IS DISTINCT FROM 'on' AND NOT is_only_a_reporter();

-- Whether a detail is known to hold no secret. A mapped source may have a command line under any name.
CREATE OR REPLACE FUNCTION holds_no_secret(detail text) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN detail IN (
    'address', 'arn', 'caller', 'caller_sid', 'client', 'client_application', 'controller', 'country', 'device',
    'event_id', 'failure_reason', 'hashes', 'key', 'logon_id', 'logon_process', 'method', 'operator',
    'operator_name', 'parent', 'parent_process_guid', 'parent_process_id', 'path', 'port', 'process_guid',
    'process_id', 'product', 'record_id', 'risk', 'runs_as', 'service', 'sid', 'status', 'terminal', 'user_agent',
    'user_id', 'workstation', 'group_sid', 'target_sid');

CREATE OR REPLACE FUNCTION shown_details(details jsonb) RETURNS jsonb LANGUAGE sql STABLE
RETURN CASE WHEN may_see_secrets() THEN details ELSE (
    SELECT coalesce(jsonb_object_agg(key, value), '{}') FROM jsonb_each(details) WHERE holds_no_secret(key)
) END;

-- A tuple's names, with a placeholder for each account or role that has had no success and is not in the context file.
CREATE OR REPLACE FUNCTION known_names(kind text, names text[]) RETURNS text[]
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = decades, pg_temp AS $$
    SELECT CASE WHEN succeeded THEN names ELSE ARRAY(
        SELECT CASE
            WHEN one.entity_type NOT IN ('user', 'role') OR one.name = '?' THEN one.name
            WHEN EXISTS (SELECT FROM entities e WHERE (e.entity_type, e.name) = (one.entity_type, one.name)) THEN one.name
            WHEN EXISTS (SELECT FROM context c WHERE (c.entity_type, c.name) = ('user', lower(one.name))) THEN one.name
            ELSE '(unknown name)'
        END
        FROM unnest(entity_types, names) WITH ORDINALITY AS one (entity_type, name, place) ORDER BY place
    ) END
    FROM event_types WHERE event_types.name = kind
$$;

CREATE OR REPLACE FUNCTION shown_names(kind text, names text[]) RETURNS text[] LANGUAGE sql STABLE
RETURN CASE WHEN may_see_secrets() THEN names ELSE known_names(kind, names) END;

-- The event types that record a success. It runs as its owner, since a reporter may not read event_types.
CREATE OR REPLACE FUNCTION success_types() RETURNS text[]
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = decades, pg_temp
RETURN ARRAY(SELECT name FROM event_types WHERE succeeded);

-- Whether the caller may read that tuple. Views need this, since they run as their owner and so skip the policies below.
CREATE OR REPLACE FUNCTION may_see_key(on_day date, wanted uuid) RETURNS boolean LANGUAGE sql STABLE
RETURN EXISTS (SELECT FROM tuples WHERE day = on_day AND key = wanted);

-- Hide each tuple with an unknown name from reporters, and the rows that have its key: a key is a hash of the names, so a
-- guessed password could be checked against it. reporting.unknown_names counts what is hidden.
DO $$
DECLARE
    name text;
    condition text;
BEGIN
    FOREACH name IN ARRAY ARRAY['tuples', 'review', 'events', 'scores', 'holders'] LOOP
        condition := CASE WHEN name IN ('tuples', 'review')
            THEN 'event_type = ANY((SELECT success_types())::text[]) OR entities = known_names(event_type, entities)'
            ELSE format('EXISTS (SELECT FROM tuples WHERE (day, key) = (%1$I.day, %1$I.key))', name) END;
        EXECUTE format('ALTER TABLE %I ENABLE ROW LEVEL SECURITY', name);
        EXECUTE format('DROP POLICY IF EXISTS known_names ON %I', name);
        EXECUTE format('CREATE POLICY known_names ON %I USING ((SELECT NOT is_only_a_reporter()) OR %s)', name, condition);
    END LOOP;
END $$;

-- For viewers and outputs, decades puts this schema first in the search path, so no query can show or find an unknown
-- name. Successes have their own branch of each union, so that they still use the indexes.
DROP SCHEMA IF EXISTS withheld CASCADE;
CREATE SCHEMA withheld;

CREATE VIEW withheld.tuples AS
SELECT * FROM decades.tuples WHERE event_type <> ALL(ARRAY(SELECT name FROM event_types WHERE NOT succeeded))
UNION ALL
SELECT day, key, event_type, known_names(event_type, entities), count, first_at, last_at, learned_count
FROM decades.tuples WHERE event_type = ANY(ARRAY(SELECT name FROM event_types WHERE NOT succeeded));

-- Names are safe here: they only lead to their tuples, in which unknown names are replaced. Of a match, only the rule is.
CREATE VIEW withheld.texts AS
SELECT * FROM decades.texts WHERE kind = 'name' OR holds_no_secret(kind)
UNION ALL
SELECT day, id, kind, '{}' FROM decades.texts WHERE kind LIKE 'match:%';

CREATE VIEW withheld.review AS
SELECT * FROM decades.review WHERE event_type <> ALL(ARRAY(SELECT name FROM event_types WHERE NOT succeeded))
UNION ALL
SELECT id, day, rank, score, event_type, names[1], auth_type, source, destination, host, process, count, first_at, last_at,
    verdict, note, reviewed_by, reviewed_at, version, listed, model_id, incident, explanation, evidence,
    named(names, (SELECT fields FROM event_types WHERE name = event_type)), names, key, added_at, judged_by, judged_at,
    merged_into
FROM decades.review, known_names(event_type, entities) AS names
WHERE event_type = ANY(ARRAY(SELECT name FROM event_types WHERE NOT succeeded));
