-- What keeps a day's cost from growing with the rows that are kept for good.

-- Whether it is the current model, or one that this descends from.
ALTER TABLE models ADD is_ancestor boolean NOT NULL DEFAULT false;
UPDATE models SET is_ancestor = true WHERE id IN (SELECT id FROM ancestry);

-- The view learned_against_verdict, as it was last worked out.
CREATE TABLE late_tuples (key uuid NOT NULL, day date NOT NULL, model_id integer NOT NULL);
CREATE INDEX ON late_tuples (key);
CREATE INDEX ON late_tuples (day);

-- The tuples for which that may no longer hold. Null stands for all. Like `changes`, it makes nobody wait.
CREATE TABLE keys_to_check (key uuid);
INSERT INTO keys_to_check VALUES (NULL);

CREATE FUNCTION check_key() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = decades, pg_temp AS $$
BEGIN
    INSERT INTO keys_to_check VALUES (NEW.key);
    RETURN NULL;
END $$;

CREATE FUNCTION check_all_keys() RETURNS trigger LANGUAGE plpgsql SET search_path = decades, pg_temp AS $$
BEGIN
    INSERT INTO keys_to_check VALUES (NULL);
    RETURN NULL;
END $$;

CREATE FUNCTION mark_ancestors() RETURNS trigger LANGUAGE plpgsql SET search_path = decades, pg_temp AS $$
DECLARE
    unmarked integer[];
    fork integer;
BEGIN
    -- From the current model back to the first that is marked already.
    WITH RECURSIVE line AS (
        (
            SELECT id, parent_id, is_ancestor FROM models WHERE retired_at IS NULL AND refusal IS NULL
            ORDER BY learned_through DESC LIMIT 1)
        UNION ALL
        SELECT parent.id, parent.parent_id, parent.is_ancestor
        FROM line JOIN models parent ON parent.id = line.parent_id WHERE NOT line.is_ancestor
    )
    SELECT array_agg(id) FILTER (WHERE NOT is_ancestor), coalesce(max(id) FILTER (WHERE is_ancestor), 0)
    INTO unmarked, fork FROM line;
    UPDATE models SET is_ancestor = false WHERE is_ancestor AND id > fork;
    -- One more model at the end has kept to the verdicts. Any other change of the line may go against them.
    IF FOUND OR cardinality(unmarked) > 1 THEN
        INSERT INTO keys_to_check VALUES (NULL);
    END IF;
    UPDATE models SET is_ancestor = true WHERE id = ANY(unmarked);
    RETURN NULL;
END $$;

CREATE TRIGGER mark_ancestors AFTER INSERT OR UPDATE OF retired_at ON models EXECUTE FUNCTION mark_ancestors();
CREATE TRIGGER check_key AFTER UPDATE ON review FOR EACH ROW
WHEN ((OLD.verdict, OLD.judged_at) IS DISTINCT FROM (NEW.verdict, NEW.judged_at)) EXECUTE FUNCTION check_key();
-- Events that come late are not in the model, unless a correction had taken them out.
CREATE TRIGGER check_keys AFTER UPDATE OF revision ON days FOR EACH ROW
WHEN (NEW.corrected_revision > 0) EXECUTE FUNCTION check_all_keys();

-- Of its incidents, to put the cases in order without reading those. A gravity of 1 is a high severity.
ALTER TABLE cases ADD gravity integer, ADD latest_day date;
CREATE INDEX cases_in_order ON cases ((state IN ('resolved', 'benign')), gravity, latest_day DESC, id);
CREATE INDEX ON incidents (case_id, day) WHERE case_id IS NOT NULL;
CREATE INDEX ON incidents (case_id, array_position(ARRAY['high', 'medium', 'low'], severity)) WHERE case_id IS NOT NULL;
DROP INDEX incidents_case_id_idx;

CREATE FUNCTION weigh_cases(ids integer[]) RETURNS void LANGUAGE sql SET search_path = decades, pg_temp AS $$
    UPDATE cases SET latest_day = (SELECT max(day) FROM incidents WHERE case_id = cases.id), gravity = (
        SELECT min(array_position(ARRAY['high', 'medium', 'low'], severity)) FROM incidents WHERE case_id = cases.id)
    WHERE id = ANY(ids)
$$;
SELECT weigh_cases(ARRAY(SELECT id FROM cases));

CREATE FUNCTION reweigh_cases() RETURNS trigger LANGUAGE plpgsql SET search_path = decades, pg_temp AS $$
BEGIN
    PERFORM weigh_cases(ARRAY(SELECT case_id FROM changed));
    RETURN NULL;
END $$;

CREATE TRIGGER weigh_insert AFTER INSERT ON incidents REFERENCING NEW TABLE changed EXECUTE FUNCTION reweigh_cases();
CREATE TRIGGER weigh_new AFTER UPDATE ON incidents REFERENCING NEW TABLE changed EXECUTE FUNCTION reweigh_cases();
CREATE TRIGGER weigh_old AFTER UPDATE ON incidents REFERENCING OLD TABLE changed EXECUTE FUNCTION reweigh_cases();
CREATE TRIGGER weigh_delete AFTER DELETE ON incidents REFERENCING OLD TABLE changed EXECUTE FUNCTION reweigh_cases();

-- How many messages of its finding it stands for, once retention has dropped the earlier ones.
ALTER TABLE outbox ADD stands_for integer NOT NULL DEFAULT 1;

CREATE INDEX ancestors ON models (learned_through, id) WHERE is_ancestor;
CREATE INDEX kept_models ON models (learned_through) WHERE data IS NOT NULL;
CREATE INDEX detours ON models (id) WHERE kind = 'restored' OR refusal IS NOT NULL;
-- Of the days that retention has dropped, only these can need anything. decades/store/days.py asks in the same words.
CREATE INDEX unsettled_days ON days (day) WHERE pruned_at IS NULL OR decision = 'skipped' OR corrected_revision > 0;
CREATE INDEX malicious_names ON review USING gin ((entities || holder_in(evidence))) WITH (fastupdate = off)
WHERE verdict = 'malicious';
CREATE INDEX ON incidents USING gin (actors) WHERE case_id IS NOT NULL;
CREATE INDEX ON learned_keys (day);
CREATE INDEX ON hidden (day);
CREATE INDEX ON decisions (day);
CREATE INDEX ON files (ingested_at);
CREATE INDEX ON files (first_path);
CREATE INDEX unread_files ON sightings (path) WHERE refusal IS NOT NULL OR unread_since IS NOT NULL;
CREATE INDEX ON pulls (day);
CREATE INDEX failed_pulls ON pulls (day) WHERE problem IS NOT NULL;
CREATE INDEX ON outbox (day);
CREATE INDEX sent ON outbox (output, tried_at) WHERE state = 'sent';
CREATE INDEX alerts ON outbox (queued_at) WHERE kind = 'alert';
