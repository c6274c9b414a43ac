CREATE OR REPLACE VIEW reporting.case_stages AS
SELECT case_id, row_number() OVER (PARTITION BY case_id ORDER BY min(first_at), min(place), tactic) AS stage, tactic,
    min(first_at) AS first_at, max(last_at) AS last_at,
    array_remove(array_agg(DISTINCT technique), NULL) AS techniques, array_agg(DISTINCT incident_id) AS incident_ids
FROM standing_sightings WHERE case_id IS NOT NULL AND tactic IS NOT NULL
GROUP BY case_id, tactic
ORDER BY case_id, stage;

COMMENT ON VIEW reporting.case_stages IS 'Each case''s ATT&CK tactics, in the order in which its rows first showed them. Rows that are judged benign do not count.';
