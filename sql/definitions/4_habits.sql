-- The activity, habits and peers of an account or host. All of it is counted in the logs, and none comes from a model.

-- A name's tuples on the given days. In `names`, an address is replaced by the host that held it.
CREATE OR REPLACE FUNCTION activity(wanted text, dates date[])
RETURNS TABLE (day date, key uuid, event_type text, entities text[], names text[], count bigint,
    first_at timestamptz, last_at timestamptz)
LANGUAGE sql STABLE AS $$
    SELECT day, key, event_type, entities,
        coalesce(
            (SELECT array_replace(entities, address, host) FROM holders h WHERE (h.day, h.key) = (t.day, t.key)), entities),
        count, first_at, last_at
    FROM tuples t WHERE day = ANY(dates) AND entities @> ARRAY[wanted]
    UNION ALL
    SELECT h.day, h.key, event_type, entities, array_replace(entities, address, host), count, first_at, last_at
    FROM holders h, LATERAL (SELECT * FROM tuples t WHERE day = ANY(dates) AND (t.day, t.key) = (h.day, h.key) LIMIT 1) t
    WHERE h.day = ANY(dates) AND host = wanted AND NOT entities @> ARRAY[wanted]
$$;

-- The days that can be looked up, among the `length` days before `before`.
CREATE OR REPLACE FUNCTION days_before(before date, length integer) RETURNS date[] LANGUAGE sql STABLE
RETURN ARRAY(
    SELECT day FROM day_pairs JOIN days USING (day)
    WHERE day < before AND day >= before - length AND events > 0 AND pruned_at IS NULL ORDER BY day);

-- The positions of the account and the origin in each event type's fields. This must agree with decades/events.py.
CREATE OR REPLACE VIEW roles AS
SELECT name AS event_type, fields, entity_types, coalesce(array_position(entity_types, 'user'), 1) AS account,
    array_position(entity_types, 'computer') AS origin, succeeded,
    name IN ('change', 'change_built_in') AND cardinality(fields) = 5
        AND fields @> '{user,source,action,target,object}' AS is_a_change
FROM event_types;

-- Whether the source of a change says nothing of who made it. This must agree with decades/entities/actors.py.
CREATE OR REPLACE FUNCTION only_logged(account text, source text) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN source !~ '^[0-9./]+$|:' AND account !~ '^[?]$|@nt (authority|service)$'
    AND split_part(account, '@', 1) <> left(split_part(source, '.', 1), 15) || '$';

-- The values that occurred with a name in 30 days of successful events, and on how many days. For a busy name it looks
-- back a week or a day, and for the busiest not at all. The `aspect` is a field; 'visitor', for an account that came to
-- a host from elsewhere; or 'hour', for each hour from a tuple's first event to its last.
CREATE OR REPLACE FUNCTION habits(wanted_type text, wanted text, before date, zone text)
RETURNS TABLE (aspect text, entity_type text, value text, days bigint, of_days bigint, since date)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = decades, pg_temp SET plan_cache_mode = force_custom_plan AS $$
#variable_conflict use_column
DECLARE
    most constant integer := 4000;
    length integer;
    dates date[];
BEGIN
    FOREACH length IN ARRAY ARRAY[30, 7, 1] LOOP
        dates := days_before(before, length);
        RETURN QUERY
        WITH taken AS MATERIALIZED (SELECT * FROM activity(wanted, dates) LIMIT most + 1), own AS MATERIALIZED (
            SELECT day, names, fields, entity_types, account, place, place IN (account, origin) AS acted, is_a_change,
                first_at AT TIME ZONE zone AS first_at, last_at AT TIME ZONE zone AS last_at,
                EXISTS (SELECT FROM malicious_rows WHERE key = taken.key AND NOT is_of_commands) AS is_malicious
            FROM taken JOIN roles USING (event_type), array_position(names, wanted) AS place
            WHERE succeeded AND entity_types[place] = wanted_type AND (SELECT count(*) FROM taken) <= most
                -- To be changed, or to log a change, is no habit.
                AND (place = account OR NOT is_a_change)
        ), seen AS (
            SELECT day, is_malicious, CASE WHEN acted THEN fields[other] ELSE 'visitor' END AS aspect,
                entity_types[other] AS entity_type, names[other] AS value
            FROM own, generate_subscripts(names, 1) AS other
            WHERE other <> place AND (acted OR other = account) AND (fields[other], names[other]) <> ('destination', '?')
                AND (NOT is_a_change OR (fields[other] IN ('action', 'object') AND names[other] <> '?'))
            UNION ALL
            SELECT day, is_malicious, 'hour', NULL, hour::text
            FROM own, generate_series(extract(hour FROM first_at)::integer, extract(hour FROM last_at)::integer) AS hour
        )
        SELECT aspect, entity_type, value, count(*), (SELECT count(DISTINCT day) FROM own), dates[1]
        FROM (SELECT aspect, entity_type, value, bool_and(is_malicious) AS is_malicious FROM seen GROUP BY 1, 2, 3, day) _
        GROUP BY 1, 2, 3 HAVING NOT bool_and(is_malicious) ORDER BY 1, 4 DESC, 3;
        IF FOUND THEN
            RETURN;
        ELSIF (SELECT count(*) FROM (SELECT FROM activity(wanted, dates) LIMIT most + 1) AS _) <= most THEN
            RETURN;
        END IF;
    END LOOP;
    RETURN QUERY SELECT 'too busy', NULL, NULL, NULL::bigint, NULL::bigint, NULL::date;
END $$;

-- The names that used this name's most frequent hosts and programs in the previous week. Rarer values weigh more.
CREATE OR REPLACE FUNCTION peers(wanted_type text, wanted text, before date)
RETURNS TABLE (peer text, shared text[])
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = decades, pg_temp SET plan_cache_mode = force_custom_plan AS $$
#variable_conflict use_column
DECLARE
    most constant integer := 400;
    dates constant date[] := days_before(before, 7);
BEGIN
    RETURN QUERY
    WITH own AS MATERIALIZED (
        SELECT event_type, place, names[cardinality(names)] AS value
        FROM (SELECT * FROM activity(wanted, dates) LIMIT most) AS _ JOIN roles USING (event_type),
            array_position(names, wanted) AS place
        WHERE succeeded AND entity_types[place] = wanted_type AND place < cardinality(names)
            AND names[cardinality(names)] <> '?' AND (place = account OR NOT is_a_change)
            AND names[cardinality(names)] NOT IN (SELECT name FROM day_hubs WHERE day = ANY(dates) AND accounts > most)
        GROUP BY 1, 2, 3 ORDER BY count(DISTINCT day) DESC, 3 LIMIT 10
    ), company AS MATERIALIZED (
        -- A ticket and its logon name the same host.
        SELECT DISTINCT ON (value) value, others FROM own, LATERAL (
            SELECT array_agg(DISTINCT names[place]) AS others, count(*) FROM (
                SELECT names FROM activity(value, dates) AS theirs
                WHERE theirs.event_type = own.event_type AND entities[cardinality(entities)] = value LIMIT most) AS _
        ) AS found WHERE count < most ORDER BY value, cardinality(others) DESC NULLS LAST
    )
    -- A scanner has been everywhere, and is nobody's peer.
    SELECT other, shared FROM (
        SELECT other, array_agg(value ORDER BY cardinality(others), value) AS shared, sum(1.0 / cardinality(others))
        FROM company, unnest(others) AS other WHERE other NOT IN (wanted, '?') GROUP BY 1 ORDER BY 3 DESC, 1 LIMIT 8
    ) AS best
    WHERE (SELECT count(DISTINCT key) FROM (SELECT key FROM activity(other, dates) LIMIT most) AS _)
        <= 10 + 2 * (SELECT count(DISTINCT key) FROM (SELECT key FROM activity(wanted, dates) LIMIT most) AS _)
    ORDER BY sum DESC, other LIMIT 5;
END $$;

-- The accounts and hosts of a review row. Built-in accounts are left out, since every host has them. A change's target
-- counts as having acted, so that its own events are shown, and the host that only logged a change does not.
CREATE OR REPLACE VIEW row_subjects AS
SELECT id AS review_id, day, entity_type, name, place,
    CASE WHEN is_a_change THEN entity_type = 'user' OR NOT only_logged(entities[account], name)
        ELSE place IN (account, origin) END AS acted
FROM (SELECT id, day, event_type, shown_names(event_type, entities) AS entities, evidence FROM review) AS r
JOIN roles USING (event_type),
    unnest(fields, entity_types, entities) WITH ORDINALITY AS one (field, entity_type, logged, place),
    coalesce(evidence -> 'held_by' ->> field, logged) AS name
WHERE (place = account OR entity_type = 'computer' OR (is_a_change AND field = 'target'))
    AND name NOT IN ('?', '(unknown name)') AND name !~ '@nt (authority|service)$';

-- The events of a row's account and hosts that are nearest to its first event, within twelve hours. A tuple with events
-- before and after has a line on each side. For a host that was only a destination, other visitors are left out.
CREATE OR REPLACE FUNCTION surroundings(row_id bigint)
RETURNS TABLE (day date, key uuid, event_type text, entities text[], names text[], is_before boolean, count bigint,
    first_at timestamptz, last_at timestamptz)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = decades, pg_temp SET plan_cache_mode = force_custom_plan AS $$
#variable_conflict use_column
DECLARE
    own review := (SELECT review FROM review WHERE id = row_id);
    moment constant timestamptz := own.first_at;
    reach constant interval := '12 hours';
    dates date[] := ARRAY(
        SELECT day FROM deliveries WHERE day = ANY(days_before(own.day + 2, 3))
            AND last_at >= moment - reach AND first_at <= moment + reach
        UNION SELECT own.day);
    alike constant uuid[] := ARRAY(SELECT key FROM review WHERE day = own.day AND incident = own.incident);
BEGIN
    RETURN QUERY
    WITH near AS MATERIALIZED (
        SELECT DISTINCT ON (distance, day, key) * FROM (
            SELECT a.*, greatest(first_at - moment, moment - last_at, '0') AS distance,
                a.day = own.day AND key = ANY(alike) AS is_alike
            FROM row_subjects s, LATERAL (SELECT * FROM activity(name, dates) OFFSET 0) a JOIN roles USING (event_type)
            WHERE review_id = row_id AND (acted OR names[origin] = name) AND (acted OR NOT EXISTS (
                SELECT FROM day_hubs WHERE day = own.day AND day_hubs.name = s.name AND accounts > 1000))
        ) AS _ WHERE distance <= reach ORDER BY distance, day, key LIMIT 300
    ), spanning AS MATERIALIZED (
        SELECT * FROM near WHERE first_at < moment AND last_at >= moment ORDER BY count, key LIMIT 25
    ), lines AS (
        SELECT day, key, first_at < moment AS is_before, count, first_at, last_at FROM near
        WHERE last_at < moment OR first_at >= moment
        UNION ALL
        SELECT day, key, at < moment, count(*), min(at), max(at) FROM events
        WHERE day = own.day AND key = ANY(ARRAY(SELECT key FROM spanning)) GROUP BY 1, 2, 3
    ), placed AS (
        SELECT lines.*, event_type, entities, names, is_alike, row_number() OVER (
            PARTITION BY is_before, is_alike
            ORDER BY CASE WHEN is_before THEN moment - lines.last_at ELSE lines.first_at - moment END, key <> own.key, key)
        FROM lines JOIN near USING (day, key)
    )
    SELECT day, CASE WHEN NOT is_only_a_reporter() OR entities = known_names(event_type, entities) THEN key END,
        event_type, shown_names(event_type, entities), shown_names(event_type, names), is_before, count, first_at, last_at
    FROM placed
    WHERE row_number <= CASE WHEN is_alike THEN 6 ELSE 8 END
    ORDER BY CASE WHEN is_before THEN last_at ELSE first_at END, placed.key <> own.key, placed.key;
END $$;

CREATE OR REPLACE VIEW row_surroundings AS
SELECT id AS review_id, around.* FROM review, surroundings(id) AS around;

CREATE OR REPLACE VIEW row_habits AS
SELECT review_id, name, found.* FROM row_subjects, habits(entity_type, name, day, current_setting('TimeZone')) AS found;

CREATE OR REPLACE VIEW row_peers AS
SELECT review_id, name, found.* FROM row_subjects, peers(entity_type, name, day) AS found;

CREATE OR REPLACE VIEW row_context AS
SELECT review_id, s.entity_type, s.name, department, owner, privilege, criticality, leaving_date
FROM row_subjects s JOIN context c ON (c.entity_type, c.name) = (s.entity_type, lower(s.name));

CREATE OR REPLACE VIEW row_records AS
SELECT id AS review_id, at, file_id, record, details, original FROM review JOIN records USING (day, key);
