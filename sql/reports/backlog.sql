CREATE OR REPLACE VIEW reporting.backlog AS
SELECT day, state, open_rows, judged,
    CASE WHEN NOT released THEN date_part('epoch', now() - published_at) / 3600 END AS hours_waiting,
    median_hours_to_verdict, longest_hours_to_verdict
FROM day_states d,
LATERAL (
    SELECT count(*) AS judged, percentile_cont(0.5) WITHIN GROUP (ORDER BY hours) AS median_hours_to_verdict,
        max(hours) AS longest_hours_to_verdict
    FROM (
        SELECT date_part('epoch', min(changed_at) - added_at) / 3600 AS hours
        FROM review JOIN verdict_history h ON review_id = review.id
        WHERE review.day = d.day AND listed AND h.verdict IS NOT NULL GROUP BY review.id
    ) AS rows
) AS times
WHERE published_at IS NOT NULL
ORDER BY day;

COMMENT ON VIEW reporting.backlog IS 'The open rows of each scored day, how long it has waited, and the time to a first verdict.';
