CREATE OR REPLACE VIEW reporting.days AS
SELECT day, state, events, late_events, model_id, listed, open_rows, malicious, incidents,
    hidden_as_benign, hidden_by_rules, problem, next_step, relearn_because, high, medium
FROM day_states d,
LATERAL (
    SELECT count(*) AS incidents, sum((severity = 'high')::integer) AS high,
        sum((severity = 'medium')::integer) AS medium
    FROM incidents WHERE incidents.day = d.day
) AS grouped,
LATERAL (
    SELECT coalesce(sum(listed), 0) AS listed, coalesce(sum(malicious), 0) AS malicious
    FROM tallies WHERE tallies.day = d.day
) AS rows,
LATERAL (
    SELECT coalesce(sum(tuples) FILTER (WHERE rule_id IS NULL), 0)::bigint AS hidden_as_benign,
        coalesce(sum(tuples) FILTER (WHERE rule_id IS NOT NULL), 0)::bigint AS hidden_by_rules
    FROM hidden WHERE hidden.day = d.day
) AS unlisted
ORDER BY day;

COMMENT ON VIEW reporting.days IS 'The state and volume of each day, and what was listed, hidden and found.';
COMMENT ON COLUMN reporting.days.next_step IS '`training`, `ranking`, `review` or `learning`';
COMMENT ON COLUMN reporting.days.relearn_because IS '`corrected`, `skipped` or `missed`';
