-- Defines which verdicts are in force, and how they affect learning and ranking.

-- A malicious verdict stays in force until a later day's occurrence of the tuple is then marked benign. If the row is
-- the victim's routine, and is in the incident only as part of the intruder's session, it applies to that day alone.
CREATE OR REPLACE VIEW malicious_rows AS
SELECT id, day, key, (
    SELECT min(day) FROM review later
    WHERE later.key = r.key AND verdict = 'benign' AND later.day > r.day AND later.judged_at > r.judged_at
) AS cleared_on
FROM review r WHERE verdict = 'malicious' AND evidence -> 'routine' IS NULL;

-- The occurrences of tuples that no model may learn. A benign verdict on a day before the malicious one still counts:
-- the account's owner may have done then what an intruder did later.
CREATE OR REPLACE VIEW not_to_learn AS
SELECT day, key, id AS review_id FROM review WHERE verdict IN ('malicious', 'unsure')
UNION ALL
SELECT day, key, id
-- Three separate joins, because one join to the union would read all of it.
FROM (
    SELECT t.day, key, id, m.day AS malicious_on, cleared_on FROM malicious_rows m JOIN tuples t USING (key)
    UNION ALL
    SELECT k.day, key, id, m.day, cleared_on FROM malicious_rows m JOIN learned_keys k USING (key)
    UNION ALL
    SELECT r.day, key, m.id, m.day, cleared_on FROM malicious_rows m JOIN review r USING (key)
    JOIN days ON days.day = r.day WHERE pruned_at IS NOT NULL
) AS seen
WHERE cleared_on IS NULL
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
