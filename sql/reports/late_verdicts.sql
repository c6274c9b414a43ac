CREATE OR REPLACE VIEW reporting.late_verdicts AS
SELECT DISTINCT late.day, late.model_id, review_id, verdict, event_type,
    shown_names(event_type, entities) AS entities, reviewed_by, reviewed_at
FROM learned_against_verdict late JOIN review ON id = review_id
ORDER BY late.day, review_id;

COMMENT ON VIEW reporting.late_verdicts IS 'Tuples that were marked malicious or unsure after they were learned, and the model that learned them.';
