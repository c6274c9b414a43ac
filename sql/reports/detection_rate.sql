CREATE OR REPLACE VIEW reporting.detection_rate AS
SELECT day, count(*) AS labelled, count(rank) AS detected, count(rank) / count(*)::float AS detection_rate,
    min(rank) AS best_rank
FROM labels JOIN days USING (day),
LATERAL (
    SELECT min(rank) AS rank FROM review r
    WHERE r.day = labels.day AND listed AND event_type IN ('local_logon', 'remote_logon')
        AND entities @> ARRAY[labels.account, labels.source, labels.destination]
        AND (r.account, coalesce(r.source, host), coalesce(r.destination, host))
            = (labels.account, labels.source, labels.destination)
        AND at BETWEEN date_trunc('second', first_at) AND last_at
) AS found
WHERE published_at IS NOT NULL
GROUP BY day
ORDER BY day;

COMMENT ON VIEW reporting.detection_rate IS 'For each scored day, how many of the logons loaded with `decades labels` are in the review list.';
