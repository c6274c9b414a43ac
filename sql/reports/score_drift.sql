CREATE OR REPLACE VIEW reporting.score_drift AS
SELECT day, event_type, model_id, tuples, median, percentile_99, highest,
    percentile_99 - avg(percentile_99) OVER earlier AS drift
FROM score_summaries JOIN days USING (day)
WINDOW earlier AS (PARTITION BY event_type ORDER BY day ROWS BETWEEN 28 PRECEDING AND 1 PRECEDING)
ORDER BY day, event_type;

COMMENT ON VIEW reporting.score_drift IS 'The scores of each day and event type, and how far the 99th percentile is from that of the previous 28 scored days.';
