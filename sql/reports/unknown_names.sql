CREATE OR REPLACE VIEW reporting.unknown_names AS
SELECT day, event_type, entities[origin] AS source, count(DISTINCT entities[account]) AS names, sum(count) AS failures
FROM tuples JOIN roles USING (event_type)
WHERE NOT succeeded AND entities <> known_names(event_type, entities)
GROUP BY 1, 2, 3
ORDER BY day DESC, failures DESC, source;

COMMENT ON VIEW reporting.unknown_names IS 'Failures under names that have never had a success, counted by day and source.';
