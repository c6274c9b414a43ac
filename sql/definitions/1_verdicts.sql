-- Defines which verdicts are in force, and how they affect learning and ranking.

-- A verdict on a row with command lines acts on the commands for which the row was listed. If it was listed for none, or
-- not at all, it acts on those that the tuple has had on the fewest days. It also speaks to the commands that an earlier
-- row was judged for, which lets a benign verdict clear them.
CREATE OR REPLACE FUNCTION note_judged_commands() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = decades, pg_temp AS $$
DECLARE
    own uuid[] := ARRAY(
        SELECT DISTINCT id FROM tuple_details d, LATERAL (
            SELECT id, kind, text FROM texts WHERE day = NEW.day AND id = text_id OFFSET 0
        ) AS detail WHERE d.day = NEW.day AND key = NEW.key AND kind = 'command' AND text <> '');
BEGIN
    IF own <> '{}' AND NOT EXISTS (SELECT FROM row_commands WHERE review_id = NEW.id) THEN
        INSERT INTO row_commands
        SELECT NEW.id, text_id, 0 FROM tuple_details
        WHERE day BETWEEN NEW.day - 30 AND NEW.day AND key = NEW.key AND text_id = ANY(own)
        GROUP BY text_id ORDER BY count(DISTINCT day) FETCH FIRST ROW WITH TIES;
    END IF;
    INSERT INTO row_commands
    SELECT DISTINCT NEW.id, command FROM review JOIN row_commands ON review_id = id
    WHERE key = NEW.key AND day < NEW.day AND verdict = 'malicious' AND command = ANY(own) ON CONFLICT DO NOTHING;
    UPDATE row_commands SET is_judged = true WHERE review_id = NEW.id AND NOT is_judged;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER a_note_of_judged_commands AFTER UPDATE ON review FOR EACH ROW
WHEN (NEW.verdict IS NOT NULL AND NEW.verdict IS DISTINCT FROM OLD.verdict)
EXECUTE FUNCTION note_judged_commands();

-- The commands that a malicious verdict on a row condemns: its most surprising ones. A program that was new to the site
-- on that day or the day before has none, since it is condemned as a whole.
CREATE OR REPLACE VIEW condemned_commands AS
SELECT review_id, command FROM row_commands own JOIN review r ON r.id = review_id
WHERE is_judged AND surprise >= (SELECT max(surprise) / 2 FROM row_commands WHERE review_id = own.review_id AND is_judged)
    AND (SELECT first_day FROM entities WHERE (entity_type, name) = ('process', r.process)) < r.day - 1;

-- A malicious verdict stays in force until a later day's occurrence of the tuple, with a condemned command if there is
-- any, is then marked benign. If the row is the victim's routine, and is in the incident only as part of the intruder's
-- session, it applies to that day alone.
CREATE OR REPLACE VIEW malicious_rows AS
SELECT id, day, key, (
    SELECT min(day) FROM review later
    WHERE later.key = r.key AND verdict = 'benign' AND later.day > r.day AND later.judged_at > r.judged_at AND (
        NOT EXISTS (SELECT FROM condemned_commands WHERE review_id = r.id)
        OR NOT EXISTS (SELECT FROM row_commands WHERE review_id = later.id)
        OR EXISTS (
            SELECT FROM condemned_commands c JOIN row_commands l USING (command)
            WHERE c.review_id = r.id AND l.review_id = later.id AND is_judged))
) AS cleared_on, EXISTS (SELECT FROM condemned_commands WHERE review_id = r.id) AS is_of_commands
FROM review r WHERE verdict = 'malicious' AND evidence -> 'routine' IS NULL;

-- Whether a malicious row's tuple ran one of its condemned commands on a day. A later day without command lines counts,
-- or turning them off would hide the return.
CREATE OR REPLACE FUNCTION runs_condemned(row_id bigint, wanted uuid, on_day date) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = decades, pg_temp AS $$
DECLARE
    condemned uuid[] := ARRAY(SELECT command FROM condemned_commands WHERE review_id = row_id);
BEGIN
    IF (SELECT pruned_at FROM days WHERE day = on_day) IS NOT NULL THEN
        RETURN EXISTS (
            SELECT FROM review JOIN row_commands ON review_id = id
            WHERE (day, key) = (on_day, wanted) AND command = ANY(condemned));
    END IF;
    RETURN EXISTS (SELECT FROM tuple_details WHERE day = on_day AND key = wanted AND text_id = ANY(condemned))
        OR (on_day > (SELECT day FROM review WHERE id = row_id) AND NOT EXISTS (
            SELECT FROM tuple_details d, LATERAL (
                SELECT kind FROM texts WHERE day = on_day AND id = text_id OFFSET 0
            ) AS detail WHERE d.day = on_day AND key = wanted AND kind = 'command'));
END $$;

-- The occurrences of tuples that no model may learn. A benign verdict on a day before the malicious one still counts:
-- the account's owner may have done then what an intruder did later.
CREATE OR REPLACE VIEW not_to_learn AS
SELECT day, key, id AS review_id FROM review WHERE verdict IN ('malicious', 'unsure')
UNION ALL
SELECT day, key, id
-- Three separate joins, because one join to the union would read all of it.
FROM (
    SELECT t.day, key, id, m.day AS malicious_on, cleared_on, is_of_commands
    FROM malicious_rows m JOIN tuples t USING (key)
    UNION ALL
    SELECT k.day, key, id, m.day, cleared_on, is_of_commands FROM malicious_rows m JOIN learned_keys k USING (key)
    UNION ALL
    SELECT r.day, key, m.id, m.day, cleared_on, is_of_commands FROM malicious_rows m JOIN review r USING (key)
    JOIN days ON days.day = r.day WHERE pruned_at IS NOT NULL
) AS seen
WHERE cleared_on IS NULL AND CASE WHEN is_of_commands THEN runs_condemned(id, key, day) ELSE true END
    AND NOT EXISTS (
        SELECT FROM review
        WHERE (day, key) = (seen.day, seen.key) AND verdict IS NOT NULL AND (verdict <> 'benign' OR day < malicious_on)
    );

-- How verdicts affect a day's ranking. A 'malicious' tuple ranks first, a 'suspect' one is never hidden, and a 'benign'
-- one is hidden. It is benign if its latest verdict since `benign_since` says so and its count has not grown much.
CREATE OR REPLACE FUNCTION standings(ranked date, benign_since date) RETURNS TABLE (key uuid, standing text)
LANGUAGE sql STABLE AS $$
    SELECT DISTINCT ON (key) key, standing FROM (
        SELECT key, 'malicious' AS standing, 1 AS precedence FROM malicious_rows
        WHERE day < ranked AND coalesce(cleared_on >= ranked, true)
            AND key IN (SELECT key FROM tuples WHERE day = ranked)
            AND CASE WHEN is_of_commands THEN runs_condemned(id, key, ranked) ELSE true END
        UNION ALL
        SELECT key, 'suspect', 2 FROM not_to_learn WHERE day = ranked
        UNION ALL
        SELECT key, 'benign', 3 FROM review latest
        WHERE verdict = 'benign' AND day >= benign_since AND day < ranked
            AND EXISTS (
                SELECT FROM tuples
                WHERE day = ranked AND key = latest.key AND count <= greatest(5 * latest.count, latest.count + 10))
            AND NOT EXISTS (
                SELECT FROM review WHERE key = latest.key AND day > latest.day AND day < ranked AND verdict IS NOT NULL)
    ) AS every_one
    ORDER BY key, precedence
$$;

-- A row's notes as a thread, without those that their author undid or erased.
CREATE OR REPLACE VIEW row_notes AS
SELECT review_id, version, note, changed_by AS written_by, changed_at AS written_at
FROM verdict_history one
WHERE (has_note OR note IS DISTINCT FROM old_note) AND note <> '' AND NOT is_undo AND NOT EXISTS (
    SELECT FROM verdict_history later
    WHERE later.review_id = one.review_id AND later.version > one.version AND later.changed_by = one.changed_by
        AND later.old_note = one.note
        AND CASE WHEN later.is_undo THEN later.version = one.version + 1 ELSE coalesce(later.note, '') = '' END);

CREATE OR REPLACE FUNCTION notes_of(row_id bigint) RETURNS jsonb LANGUAGE sql STABLE
RETURN (
    SELECT jsonb_agg(jsonb_build_object('note', note, 'written_by', written_by, 'written_at', written_at) ORDER BY version)
    FROM row_notes WHERE review_id = row_id);

-- A verdict acts on the matches for which its row was listed. A benign one covers the quieted ones too. Any other does
-- so only if nothing else was new about the row, or it would condemn the everyday job beside the attack.
CREATE OR REPLACE FUNCTION note_judged_matches() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = decades, pg_temp AS $$
BEGIN
    IF (SELECT pruned_at FROM days WHERE day = NEW.day) IS NOT NULL THEN
        RETURN NULL;
    END IF;
    DELETE FROM judged_matches WHERE review_id = NEW.id;
    WITH own AS (
        SELECT DISTINCT text_id AS way, substr(kind, length('match:') + 1) AS rule_id, worth
        FROM tuple_details d CROSS JOIN LATERAL (
            SELECT kind FROM texts WHERE day = NEW.day AND id = text_id OFFSET 0
        ) AS detail LEFT JOIN match_weights w ON (w.day, w.key, way) = (NEW.day, NEW.key, text_id)
        WHERE d.day = NEW.day AND d.key = NEW.key AND kind LIKE 'match:%'
            -- A match that a late file has brought was not on the page.
            AND (worth IS NOT NULL OR NEW.score IS NULL))
    INSERT INTO judged_matches
    SELECT NEW.id, way, rule_id FROM own
    WHERE NEW.verdict = 'benign' OR coalesce(worth, 1) >= 0.5
        OR (NEW.evidence -> 'command' IS NULL AND NOT EXISTS (SELECT FROM own WHERE worth >= 0.5));
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER a_note_of_judged_matches AFTER UPDATE ON review FOR EACH ROW
WHEN (NEW.verdict IS NOT NULL AND NEW.verdict IS DISTINCT FROM OLD.verdict
    AND (NEW.evidence IS NULL OR NEW.evidence ? 'matches'))
EXECUTE FUNCTION note_judged_matches();
