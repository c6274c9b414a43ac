CREATE OR REPLACE VIEW reporting.severe_incidents AS
SELECT day, id, number, severity, title, technique, severity_reason, case_id, rows, open_rows, malicious, techniques, tactics
FROM incidents, LATERAL (
    SELECT count(*) AS rows, count(*) - count(verdict) AS open_rows,
        count(*) FILTER (WHERE verdict = 'malicious') AS malicious
    FROM review WHERE review.day = incidents.day AND incident = number
) AS totals
WHERE severity IN ('high', 'medium')
ORDER BY day DESC, number;

COMMENT ON VIEW reporting.severe_incidents IS 'The incidents of high and medium severity, newest first.';
