CREATE OR REPLACE VIEW reporting.detection_rules AS
SELECT id, title, author, level, techniques, coalesce(matches, 0)::bigint AS matches, coalesce(rows, 0) AS rows,
    coalesce(hosts, 0) AS hosts, coalesce(told, 0) AS told, coalesce(quieted_by_habit, 0) AS quieted_by_habit,
    coalesce(benign, 0) AS benign, coalesce(malicious, 0) AS malicious, last_match, log_source, is_indicator
FROM detection_rules LEFT JOIN (
    SELECT id, sum(count) AS matches, count(*) AS rows, count(DISTINCT host) AS hosts,
        count(*) FILTER (WHERE is_told) AS told, count(*) FILTER (WHERE is_habit) AS quieted_by_habit,
        count(*) FILTER (WHERE verdict = 'benign') AS benign, count(*) FILTER (WHERE verdict = 'malicious') AS malicious,
        max(last_at) AS last_match
    FROM (
        SELECT rule_id AS id, host, verdict, sum(count) AS count, max(last_at) AS last_at,
            bool_or(outcome = 'told') AS is_told, bool_and(outcome = 'quieted by habit') AS is_habit
        FROM matches WHERE day >= (SELECT first_recent_day()) GROUP BY rule_id, day, key, host, verdict
    ) AS by_row GROUP BY id
) AS counted USING (id)
ORDER BY 6 DESC, 7 DESC, title, id;

COMMENT ON VIEW reporting.detection_rules IS 'Each rule and indicator that has ever matched, with its matches and verdicts on the last 30 stored days. The noisiest come first.';
COMMENT ON COLUMN reporting.detection_rules.rows IS 'the tuples that it matched, once for each day, listed or not; `told` and the next three count these too';
