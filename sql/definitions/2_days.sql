-- Defines a day's state.

-- The current model and its ancestors.
CREATE OR REPLACE VIEW ancestry AS
SELECT id FROM models WHERE is_ancestor;

-- The days that the current model and its ancestors have learned.
CREATE OR REPLACE VIEW current_lessons AS
SELECT lessons.*, kind, left_out FROM lessons JOIN models ON id = model_id WHERE is_ancestor;

-- The learned tuples that a verdict now excludes from learning.
CREATE OR REPLACE VIEW learned_against_verdict AS
SELECT DISTINCT key, n.day, lesson.model_id, review_id
FROM not_to_learn n JOIN days USING (day), LATERAL (
    SELECT * FROM current_lessons WHERE day = n.day AND n.key <> ALL(left_out) OFFSET 0
) AS lesson
-- A tuple that arrived after its day was learned is not in the model, unless it also existed before a correction.
WHERE lesson.revision < corrected_revision
    OR (SELECT learned_count FROM tuples WHERE (day, key) = (n.day, n.key)) IS DISTINCT FROM 0;

-- A query for one day reads no rows of other days.
CREATE OR REPLACE VIEW day_states AS
WITH chain AS MATERIALIZED (
    SELECT (SELECT learned_from FROM models WHERE is_ancestor ORDER BY learned_through, id LIMIT 1) AS trained_from,
        (SELECT min(learned_through) FROM models WHERE is_ancestor) AS trained_through,
        (SELECT max(learned_through) FROM models WHERE retired_at IS NULL) AS last_day,
        (
            SELECT min(learned_through) FROM models WHERE data IS NOT NULL AND (retired_at IS NULL OR is_ancestor)
        ) AS earliest_model
), left_out AS MATERIALIZED (
    -- The days that a rollback undid, and those whose model was refused.
    SELECT daterange(parent.learned_through, copy.learned_through, '(]') AS span
    FROM models copy JOIN models parent ON parent.id = copy.parent_id
    WHERE copy.kind = 'restored' AND copy.is_ancestor
    UNION ALL
    SELECT daterange(learned_through, learned_through, '[]') FROM models
    WHERE refusal IS NOT NULL AND parent_id IN (SELECT id FROM ancestry)
)
SELECT
    day, started_at, events, validated_revision, validated_at, valid, decision, scored_events, model_id,
    model_learned_through, published_at, edition, problem, pruned_at,
    CASE
        WHEN decision = 'skipped' THEN 'skipped'
        WHEN events = 0 THEN 'no logs'
        WHEN ranked AND NOT reviewed THEN 'in review'
        WHEN ranked AND is_held THEN 'failed validation'
        WHEN ranked AND passed THEN 'done'
        WHEN ranked THEN 'released'
        WHEN learned AND published_at IS NULL AND day <= trained_through THEN 'trained on'
        WHEN NOT validated THEN 'ingested'
        WHEN NOT valid AND decision IS NULL THEN 'failed validation'
        ELSE 'validated'
    END AS state,
    open_rows,
    released,
    learned,
    CASE WHEN ranked THEN greatest(events - scored_events, 0) ELSE 0 END AS late_events,
    revision, corrected_revision, scored_revision, opened_at, problem_at, in_backfill, validated, passed,
    -- Whether retraining must still learn this day before it can go on to later ones.
    usable AND NOT passed AS to_learn,
    coalesce(day BETWEEN trained_from AND trained_through, false) AS in_training,
    CASE WHEN learned THEN greatest(events - learned_events, 0) ELSE 0 END AS unlearned_events,
    CASE
        WHEN NOT usable THEN NULL
        WHEN last_day IS NULL THEN 'training'
        WHEN published_at IS NULL AND day <= trained_through THEN NULL
        WHEN (model_id IS NULL OR scored_revision <> revision) AND day > earliest_model THEN 'ranking'
        WHEN ranked AND NOT reviewed THEN 'review'
        WHEN NOT passed THEN 'learning'
    END AS next_step,
    -- Why the current model does not reflect this day as it is now. Late verdicts are tracked separately.
    CASE
        WHEN learned AND decision = 'skipped' THEN 'skipped'
        WHEN learned_revision < corrected_revision THEN 'corrected'
        WHEN usable AND released AND passed AND NOT learned AND day > trained_through
            AND NOT EXISTS (SELECT FROM left_out WHERE span @> day) THEN 'missed'
    END AS relearn_because,
    is_held,
    (
        SELECT string_agg(message, ' ' ORDER BY name) FROM checks WHERE checks.day = days.day AND outcome = 'failure'
    ) AS failed_checks
FROM days CROSS JOIN chain LEFT JOIN LATERAL (
    SELECT revision AS learned_revision, events AS learned_events FROM current_lessons WHERE day = days.day LIMIT 1
) AS lesson ON true,
LATERAL (SELECT coalesce(sum(open_rows), 0) AS open_rows FROM tallies WHERE tallies.day = days.day) AS open,
LATERAL (
    SELECT
        events > 0 AND decision IS DISTINCT FROM 'skipped' AND pruned_at IS NULL AS usable,
        coalesce(validated_revision = revision, false) AS validated,
        -- A ranking from before a correction has lost rows, and must not release its day. Nor must one by the rules
        -- alone, once a model can score the day.
        published_at IS NOT NULL AND scored_revision >= corrected_revision
            AND (model_id IS NOT NULL OR coalesce(day <= earliest_model, true)) AS ranked,
        learned_revision IS NOT NULL AS learned,
        coalesce(day <= last_day, false) AS passed
) AS facts,
LATERAL (
    SELECT ranked AND (
        open_rows = 0 OR (SELECT count(*) FROM sign_offs s WHERE (s.day, s.edition) = (days.day, days.edition)) > 0
    ) AS reviewed,
        -- A failed check holds up learning until the logs are mended, or the operator decides.
        usable AND NOT learned AND valid IS false AND decision IS NULL AS is_held
) AS review,
LATERAL (SELECT reviewed AND NOT is_held AS released) AS release;
