CREATE OR REPLACE VIEW reporting.findings AS
SELECT day, id, rank, verdict, event_type, shown ->> 'user' AS account, auth_type, source, destination, host, process, count, first_at,
    explanation, note, reviewed_by, shown AS fields
FROM review, named(shown_names(event_type, entities), (SELECT fields FROM event_types WHERE name = event_type)) AS shown
WHERE verdict IN ('malicious', 'unsure')
ORDER BY day, rank, id;

COMMENT ON VIEW reporting.findings IS 'Every row that is marked malicious or unsure.';
