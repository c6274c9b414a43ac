-- Who gave a verdict, and when. Unlike `reviewed_by` and `reviewed_at`, these stay when only the note changes.

ALTER TABLE review ADD judged_by text, ADD judged_at timestamptz;
-- The row that took its verdict over, when an alias made their tuples one.
ALTER TABLE review ADD merged_into bigint;
ALTER TABLE verdict_history ADD old_judged_by text, ADD old_judged_at timestamptz;

UPDATE review SET (judged_by, judged_at) = (changed_by, changed_at)
FROM (
    SELECT DISTINCT ON (review_id) review_id, changed_by, changed_at FROM verdict_history
    WHERE verdict IS DISTINCT FROM old_verdict ORDER BY review_id, version DESC
) AS latest
WHERE id = review_id;

CREATE OR REPLACE FUNCTION keep_history() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = decades, pg_temp AS $$
BEGIN
    NEW.version := OLD.version + 1;
    NEW.reviewed_by := actor();
    NEW.reviewed_at := clock_timestamp();
    -- A verdict that is put back, or that follows an alias, brings its own time. Analysts may not set one.
    IF NEW.verdict IS DISTINCT FROM OLD.verdict AND NEW.judged_at IS NOT DISTINCT FROM OLD.judged_at THEN
        NEW.judged_by := NEW.reviewed_by;
        NEW.judged_at := NEW.reviewed_at;
    END IF;
    INSERT INTO verdict_history (review_id, version, old_verdict, verdict, old_note, note, changed_by, changed_at,
        old_judged_by, old_judged_at)
    VALUES (NEW.id, NEW.version, OLD.verdict, NEW.verdict, OLD.note, NEW.note, NEW.reviewed_by, NEW.reviewed_at,
        OLD.judged_by, OLD.judged_at);
    RETURN NEW;
END $$;
