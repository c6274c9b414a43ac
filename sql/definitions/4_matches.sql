-- The matches of detection rules, and what became of each.

-- The first of the last 30 stored days. A day that a wrong clock has put in the future is not counted.
CREATE OR REPLACE FUNCTION first_recent_day() RETURNS date
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = decades, pg_temp
RETURN (
    SELECT coalesce(min(day), '-infinity') FROM (
        SELECT day FROM days WHERE events > 0 AND pruned_at IS NULL AND day <= current_date + 1
        ORDER BY day DESC LIMIT 30) AS _);

-- 0.5 must agree with QUIET in decades/triage/incidents/worth.py. Each look-up is fenced with OFFSET 0, since
-- matches are few and a join would read every tuple of every day.
CREATE OR REPLACE VIEW matches AS
SELECT m.day, m.key, m.rule_id, detection_rules.title, author, level, event_type, shown AS entities, names AS fields,
    nullif(coalesce(names ->> 'host', names ->> 'destination', shown[origin]), '?') AS host,
    CASE WHEN (SELECT may_see_secrets()) THEN nullif(m.text, '') END AS way, m.count, m.first_at, m.last_at,
    CASE
        WHEN worth IS NULL THEN 'not ranked'
        WHEN carried = 'rule' OR is_allowed THEN 'allowed'
        WHEN worth < 0.5 AND is_benign THEN 'quieted by a verdict'
        WHEN worth < 0.5 THEN 'quieted by habit'
        WHEN severity IN ('high', 'medium') THEN 'told'
        WHEN listed THEN 'listed'
        ELSE 'not listed'
    END AS outcome,
    worth, weight.days, r.id AS review_id, verdict
FROM match_ways m JOIN detection_rules ON detection_rules.id = m.rule_id
CROSS JOIN LATERAL (
    SELECT event_type, shown_names(event_type, entities) AS shown FROM tuples
    WHERE day = m.day AND key = m.key OFFSET 0) AS t
JOIN roles USING (event_type) CROSS JOIN named(shown, roles.fields) AS names
LEFT JOIN match_weights weight ON (weight.day, weight.key, weight.way) = (m.day, m.key, m.way)
LEFT JOIN LATERAL (SELECT carried, member_of FROM scores WHERE day = m.day AND key = m.key OFFSET 0) AS s ON true
LEFT JOIN LATERAL (
    SELECT id, verdict, listed, incident FROM review WHERE day = m.day AND key = m.key OFFSET 0) AS r ON true
LEFT JOIN incidents i ON (i.day, i.number) = (m.day, coalesce(r.incident, member_of))
WHERE (SELECT NOT is_only_a_reporter()) OR may_see_key(m.day, m.key);
