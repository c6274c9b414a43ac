CREATE OR REPLACE VIEW reporting.allow_rules AS
SELECT id, event_type, patterns, reason, last_day, created_by, created_at, revoked_by,
    coalesce(tuples, 0)::bigint AS hidden_tuples, coalesce(events, 0)::bigint AS hidden_events
FROM whole_rules
LEFT JOIN (SELECT rule_id AS id, sum(tuples) AS tuples, sum(events) AS events FROM hidden GROUP BY 1) AS _ USING (id)
ORDER BY id;

COMMENT ON VIEW reporting.allow_rules IS 'Every allow rule, and how much it has hidden.';
