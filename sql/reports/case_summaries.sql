-- Reports are created in the order of their names, so case_stages exists by now.
CREATE OR REPLACE VIEW reporting.case_summaries AS
SELECT id, title, state, owner, severity, gravest, first_day, last_day, days, incidents, actors, version,
    ARRAY(SELECT DISTINCT technique FROM standing_sightings WHERE case_id = cases.id AND technique IS NOT NULL ORDER BY 1) AS techniques,
    ARRAY(SELECT tactic FROM reporting.case_stages WHERE case_id = cases.id ORDER BY stage) AS tactics
FROM cases, LATERAL (
    SELECT (ARRAY['high', 'medium', 'low'])[min(array_position(ARRAY['high', 'medium', 'low'], severity))] AS severity,
        (array_agg(incidents.title ORDER BY per_day, day))[1] AS gravest, min(day) AS first_day, max(day) AS last_day, count(DISTINCT day) AS days, count(*) AS incidents
    FROM incidents WHERE case_id = cases.id
) AS totals, LATERAL (
    SELECT ARRAY(
        SELECT actor FROM incidents, unnest(actors) AS actor WHERE case_id = cases.id
        GROUP BY 1 ORDER BY count(DISTINCT day) DESC, 1 LIMIT 5) AS actors
) AS named
WHERE incidents > 0 OR EXISTS (SELECT FROM case_notes WHERE case_id = cases.id AND NOT is_change)
ORDER BY state IN ('resolved', 'benign'), array_position(ARRAY['high', 'medium', 'low'], severity), last_day DESC, id;

COMMENT ON VIEW reporting.case_summaries IS 'Every case with its owner, state, days and main actors. Open and severe cases come first.';
