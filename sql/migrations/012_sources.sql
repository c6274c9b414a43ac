-- More types of failure, and sources that are pulled from a SIEM.

ALTER TABLE event_types ADD succeeded boolean NOT NULL DEFAULT true, ADD logger integer;
UPDATE event_types SET succeeded = name <> 'failed_logon',
    logger = (SELECT max(place) FROM unnest(array_positions(entity_types, 'computer')) AS place);

-- The event types that a day has.
ALTER TABLE days ADD types text[] NOT NULL DEFAULT '{}';
UPDATE days SET types = ARRAY(SELECT DISTINCT event_type FROM tuples WHERE tuples.day = days.day);

-- How far each day of a source has been fetched. `fetched_at` is when the last whole answer was asked for.
CREATE TABLE pulls (
    source text NOT NULL,
    day date NOT NULL,
    fetched_at timestamptz,
    records bigint,
    problem text,
    tried_at timestamptz NOT NULL,
    PRIMARY KEY (source, day)
);
