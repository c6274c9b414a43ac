-- What is sent to people and to other tools, and what they have acknowledged.

-- Tells this deployment's findings from another's at a receiver that both send to.
CREATE TABLE deployment (uid text NOT NULL);
INSERT INTO deployment VALUES (left(gen_random_uuid()::text, 8));

-- The days that go to an output, from when they are ranked.
CREATE TABLE announcements (
    day date NOT NULL,
    output text NOT NULL,
    -- A silent backfill has ranked it again, so only its verdicts are sent.
    is_muted boolean NOT NULL DEFAULT false,
    PRIMARY KEY (day, output)
);

-- An announced day is to be compared with what its output was told. Rows are only added and taken away, so nobody
-- waits for anybody, and a change is here if and only if it was committed.
CREATE TABLE changes (day date NOT NULL, output text NOT NULL);

CREATE FUNCTION note_changed_rows() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = decades, pg_temp AS $$
BEGIN
    INSERT INTO changes SELECT day, output FROM announcements WHERE day IN (SELECT day FROM changed);
    RETURN NULL;
END $$;

CREATE FUNCTION note_new_ranking() RETURNS trigger LANGUAGE plpgsql SET search_path = decades, pg_temp AS $$
BEGIN
    INSERT INTO changes SELECT day, output FROM announcements WHERE day = NEW.day;
    RETURN NULL;
END $$;

CREATE TRIGGER note_change AFTER UPDATE ON review REFERENCING NEW TABLE changed EXECUTE FUNCTION note_changed_rows();
CREATE TRIGGER note_change AFTER UPDATE OF published_at ON days FOR EACH ROW EXECUTE FUNCTION note_new_ranking();

CREATE TABLE outbox (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    -- The same at each try, so that a receiver can drop a repeat.
    uid uuid NOT NULL,
    output text NOT NULL,
    kind text NOT NULL CHECK (kind IN ('finding', 'digest', 'alert')),
    day date,
    incident_id bigint,
    -- What it says, in short. The next message is made when this no longer holds.
    gist jsonb NOT NULL,
    -- As text, since a signature is of its bytes. It is dropped when there is no more need to send it.
    body text,
    state text NOT NULL DEFAULT 'waiting' CHECK (state IN ('waiting', 'sent', 'refused', 'dropped')),
    queued_at timestamptz NOT NULL,
    tries integer NOT NULL DEFAULT 0,
    tried_at timestamptz,
    -- The receiver has asked not to be tried before then.
    not_before timestamptz,
    problem text,
    -- Hashes of the recipients that have taken it, where there are several.
    reached text[] NOT NULL DEFAULT '{}'
);
CREATE INDEX ON outbox (output, day);
CREATE INDEX unsent ON outbox (output) WHERE state IN ('waiting', 'refused');

-- The troubles that an output has been told of.
CREATE TABLE told (output text NOT NULL, trouble text NOT NULL, PRIMARY KEY (output, trouble));
