-- Readable views of the stored evidence.

CREATE OR REPLACE VIEW records AS
SELECT day, key, at, file_id, record, shown_details(coalesce(one.details, '{}')) AS details,
    concat(one.piece_1, one.piece_2, one.piece_3, one.rest) AS original
FROM kept_records JOIN bundles USING (day),
    unnest(details, piece_1, piece_2, piece_3, rest) WITH ORDINALITY AS one (details, piece_1, piece_2, piece_3, rest, n)
WHERE (number, n) = (bundle, place) AND ((SELECT NOT is_only_a_reporter()) OR may_see_key(day, key));

-- On older Windows, 4688 names no parent, but Sysmon's copy of the same process start does.
CREATE OR REPLACE VIEW parents AS
SELECT day, key, name AS parent, count(*)
FROM (
    SELECT day, key, parent FROM events WHERE parent <> 0
    UNION ALL
    SELECT day, key, min(copies.parent) FROM copies JOIN events USING (day, key, variant)
    WHERE copies.parent <> 0 AND events.parent = 0
        AND date_trunc('second', copies.at) = date_trunc('second', events.at)
    GROUP BY day, key, variant, events.at
) AS starts (day, key, number)
JOIN parent_names USING (day, number)
GROUP BY 1, 2, 3;

CREATE OR REPLACE FUNCTION moment(day date, second integer) RETURNS timestamptz LANGUAGE sql IMMUTABLE
RETURN (day + second * interval '1 second') AT TIME ZONE 'UTC';

-- Two files may hold the same process start, so a command line counts once a second. Null stands for those not kept.
CREATE OR REPLACE VIEW command_lines AS
SELECT day, key, nullif(text, '') AS command_line, count(DISTINCT second), moment(day, min(second)) AS first_at,
    moment(day, max(second)) AS last_at
FROM tuple_details JOIN texts USING (day), unnest(seconds) AS second
WHERE id = text_id AND kind = 'command_line' AND (SELECT may_see_secrets())
GROUP BY day, key, nullif(text, '');

CREATE OR REPLACE VIEW details AS
SELECT DISTINCT day, key, kind AS name, nullif(text, '') AS value
FROM tuple_details JOIN texts USING (day) WHERE id = text_id AND kind NOT LIKE 'match:%';

-- Each allow rule, including its command-line pattern if the caller may see secrets.
CREATE OR REPLACE VIEW whole_rules AS
SELECT id, event_type, CASE WHEN pattern IS NOT NULL AND may_see_secrets()
        THEN patterns || jsonb_build_object('command_line', pattern) ELSE patterns END AS patterns,
    reason, last_day, created_by, created_at, revoked_by, revoked_at
FROM rules LEFT JOIN rule_command_lines ON rule_id = id;

-- Each way in which a tuple matched a rule. An empty `text` stands for those beyond evidence.distinct_values.
CREATE OR REPLACE VIEW match_ways AS
SELECT day, key, substr(kind, length('match:') + 1) AS rule_id, id AS way, text, count(DISTINCT second),
    moment(day, min(second)) AS first_at, moment(day, max(second)) AS last_at
FROM texts JOIN tuple_details USING (day), unnest(seconds) AS second
WHERE id = text_id AND kind LIKE 'match:%'
GROUP BY day, key, kind, id, text;
