CREATE OR REPLACE VIEW reporting.late_verdicts AS
SELECT DISTINCT n.day, lesson.model_id, review_id, verdict, event_type, entities, reviewed_by, reviewed_at
FROM not_to_learn n
JOIN current_lessons lesson ON lesson.day = n.day AND n.key <> ALL(left_out)
JOIN days ON days.day = n.day
JOIN review ON review.id = review_id
-- A tuple that came after its day was learned is not in the model, unless it was there before a correction too.
WHERE lesson.revision < corrected_revision
    OR (SELECT learned_count FROM tuples WHERE (day, key) = (n.day, n.key)) IS DISTINCT FROM 0
ORDER BY n.day, review_id;

COMMENT ON VIEW reporting.late_verdicts IS 'Tuples that the current model learned, through the model named, before they were found malicious or unsure.';
