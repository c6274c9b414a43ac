-- Events can now be taken out too, so their number no longer says which of them a step has seen. A revision does.

ALTER TABLE days RENAME validated_events TO validated_revision;
ALTER VIEW day_states RENAME validated_events TO validated_revision;
ALTER TABLE workspaces ADD revision bigint;
ALTER TABLE day_pairs RENAME events TO revision;
ALTER TABLE days
    -- Goes up whenever the day's events or rejected lines change.
    ADD revision bigint NOT NULL DEFAULT 0,
    -- The last revision that removed or renamed events.
    ADD corrected_revision bigint NOT NULL DEFAULT 0,
    ADD scored_revision bigint,
    ADD hosts_revision bigint,
    -- When the latest edition was put before the analysts.
    ADD opened_at timestamptz,
    ADD problem_at timestamptz,
    -- A backfill has asked for it, so it waits for the model of the day before.
    ADD in_backfill boolean NOT NULL DEFAULT false;
UPDATE workspaces SET revision = events;
UPDATE days SET revision = events, scored_revision = scored_events,
    opened_at = greatest(published_at, (SELECT max(added_at) FROM review WHERE day = days.day AND listed));
-- An empty day no longer fails.
UPDATE days SET problem = NULL WHERE events = 0;

-- The days that each model added to what its parent knew, as they then were.
CREATE TABLE lessons (
    model_id integer NOT NULL REFERENCES models,
    day date NOT NULL REFERENCES days,
    revision bigint NOT NULL,
    events bigint NOT NULL,
    PRIMARY KEY (day, model_id)
);

INSERT INTO lessons
SELECT id, day, taken, taken
FROM models JOIN days ON day BETWEEN learned_from AND learned_through,
LATERAL (
    SELECT CASE
        WHEN kind = 'retrained' THEN scored_events
        WHEN pruned_at IS NOT NULL THEN validated_revision
        ELSE (
            SELECT sum(d.events) FROM deliveries d JOIN files ON files.id = file_id
            WHERE d.day = days.day AND ingested_at < models.created_at)
    END AS taken
) AS _
WHERE refusal IS NULL AND taken > 0 AND 'skipped' IS DISTINCT FROM (
    SELECT decision FROM decisions
    WHERE decisions.day = days.day AND decided_at < models.created_at AND kind = 'trained' ORDER BY id DESC LIMIT 1);

-- How many of its events were there when its day was learned. Null if all were.
ALTER TABLE tuples ADD learned_count bigint;

WITH late AS (
    SELECT day, key, count(*) AS events
    FROM lessons JOIN ancestry ON ancestry.id = model_id JOIN models USING (id)
    JOIN (SELECT day, events AS now_held FROM days) AS days USING (day)
    JOIN events USING (day) JOIN files ON files.id = file_id
    WHERE kind = 'trained' AND now_held > lessons.events AND ingested_at > models.created_at
    GROUP BY 1, 2
)
UPDATE tuples SET learned_count = count - late.events FROM late WHERE (tuples.day, tuples.key) = (late.day, late.key);

-- The keys that were learned on days that retention has dropped, each with one such day.
CREATE TABLE learned_keys (
    key uuid PRIMARY KEY,
    day date NOT NULL
);

-- What follows the first part of a value that is too large for one statement.
CREATE TABLE overflow (
    model_id integer REFERENCES models,
    workspace_id integer REFERENCES workspaces ON DELETE CASCADE,
    name text NOT NULL,
    number integer NOT NULL,
    data bytea NOT NULL
);
ALTER TABLE overflow ALTER data SET STORAGE EXTERNAL;
