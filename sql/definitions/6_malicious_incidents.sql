-- An incident with a malicious row is high, and has a case. Taking the verdict back undoes both.

-- Each verdict with its row's incident. A row that is not in the list may still be a member of one.
CREATE OR REPLACE VIEW incident_verdicts AS
SELECT day, coalesce(incident, member_of) AS incident, verdict FROM review LEFT JOIN scores USING (day, key)
WHERE verdict IS NOT NULL;

CREATE OR REPLACE PROCEDURE follow_verdicts(incident_id bigint) LANGUAGE plpgsql SET search_path = decades, pg_temp AS $$
DECLARE
    because constant text := 'A row of it is judged malicious. ';
    one incidents;
BEGIN
    SELECT * INTO one FROM incidents WHERE id = incident_id FOR NO KEY UPDATE;
    IF NOT EXISTS (
        SELECT FROM incident_verdicts WHERE day = one.day AND incident = one.number AND verdict = 'malicious'
    ) THEN
        UPDATE incidents SET (severity, raised_from) = (raised_from, NULL),
            severity_reason = substr(severity_reason, length(because) + 1)
        WHERE id = one.id AND raised_from IS NOT NULL;
        -- A case that somebody has worked on stays, and so does one that a takeover has opened.
        UPDATE incidents SET case_id = NULL
        WHERE id = one.id AND NOT is_placed AND (shape <> 'takeover' OR severity = 'low')
            AND NOT EXISTS (SELECT FROM incidents WHERE case_id = one.case_id AND id <> one.id)
            AND NOT EXISTS (SELECT FROM case_notes WHERE case_id = one.case_id);
        RETURN;
    END IF;
    UPDATE incidents SET (severity, raised_from) = ('high', coalesce(severity, 'low')),
        severity_reason = because || coalesce(severity_reason, '')
    WHERE id = one.id AND severity IS DISTINCT FROM 'high';
    IF one.case_id IS NULL AND NOT one.is_placed THEN
        -- The 14 days must agree with the window in decades/triage/case_linking.py.
        SELECT case_id INTO one.case_id FROM incidents
        WHERE case_id IS NOT NULL AND actors && one.actors AND day BETWEEN one.day - 14 AND one.day + 14
        ORDER BY abs(day - one.day), id LIMIT 1;
        IF NOT FOUND THEN
            INSERT INTO cases (title)
            VALUES (left(coalesce(nullif(array_to_string(one.actors[:3], ', '), ''), one.title), 200))
            RETURNING id INTO one.case_id;
        END IF;
        UPDATE incidents SET case_id = one.case_id WHERE id = one.id;
        UPDATE cases SET state = 'open' WHERE id = one.case_id AND state IN ('resolved', 'benign');
    END IF;
END $$;

CREATE OR REPLACE FUNCTION follow_changed_verdicts() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = decades, pg_temp AS $$
DECLARE
    changed record;
BEGIN
    FOR changed IN
        SELECT i.id, i.case_id, bool_or(newer.verdict = 'malicious') AS is_malicious
        FROM newer JOIN older USING (id) LEFT JOIN scores ON (scores.day, scores.key) = (newer.day, newer.key)
        JOIN incidents i ON (i.day, i.number) = (newer.day, coalesce(newer.incident, member_of))
        WHERE newer.verdict IS DISTINCT FROM older.verdict AND 'malicious' IN (newer.verdict, older.verdict)
        GROUP BY 1, 2 ORDER BY 1
    LOOP
        CALL follow_verdicts(changed.id);
        UPDATE cases SET state = 'open' WHERE id = changed.case_id AND state = 'benign' AND changed.is_malicious;
    END LOOP;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER follow_verdicts AFTER UPDATE ON review REFERENCING OLD TABLE older NEW TABLE newer
EXECUTE FUNCTION follow_changed_verdicts();
