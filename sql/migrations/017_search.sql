-- Every distinct name, command line and address of a day, for search and for allow rules.

DROP INDEX bundles_by_word, review_by_word;
DROP FUNCTION command_words, words;

-- What a search looks up before it reads any text: each run of ASCII letters and digits, and _ if there is anything
-- beyond ASCII. So the database's locale plays no part. A stored text has its control characters spelled out, as in
-- one\x0atwo, which has the word "two".
CREATE FUNCTION words(text text) RETURNS tsvector LANGUAGE sql IMMUTABLE STRICT COST 1000
RETURN array_to_tsvector(ARRAY(
    SELECT left(word, 40) FROM unnest(regexp_split_to_array(
        lower(text COLLATE "C") || CASE WHEN strpos(text, '\x') + strpos(text, '\u20') + strpos(text, '\ud') = 0 THEN ''
            ELSE ' ' || lower(regexp_replace(text, '\\(x|u20|ud[89a-f])[0-9a-f]{2}', ' ', 'g') COLLATE "C") END,
        '[^0-9a-z]+')) AS word
    WHERE word <> ''
    UNION ALL SELECT '_' WHERE octet_length(text) > length(text)));

CREATE INDEX review_by_word ON review USING gin (words(searched_text(entities, NULL, evidence)));
CREATE INDEX notes_by_word ON verdict_history USING gin (words(note)) WHERE note IS DISTINCT FROM old_note;

-- A day's distinct texts. The `kind` is 'name' for a name in a tuple, and otherwise the name of a detail, such as
-- 'command_line'. An empty text stands for those that were beyond the setting evidence.distinct_values.
CREATE TABLE texts (
    day date NOT NULL,
    id uuid NOT NULL,
    kind text NOT NULL,
    text text NOT NULL,
    PRIMARY KEY (id, day)
) PARTITION BY LIST (day);

CREATE FUNCTION text_id(kind text, text text) RETURNS uuid LANGUAGE sql IMMUTABLE STRICT
RETURN left(encode(sha256(convert_to(kind || chr(31) || text, 'UTF8')), 'hex'), 32)::uuid;

-- Which tuple had which detail, by file, so that a file can be forgotten.
CREATE TABLE tuple_details (
    record bigint NOT NULL,
    day date NOT NULL,
    file_id integer NOT NULL,
    key uuid NOT NULL,
    text_id uuid NOT NULL,
    -- When a command line or a parent occurred, counted from the day's midnight in UTC. Empty for other details.
    seconds integer[] NOT NULL,
    PRIMARY KEY (key, text_id, file_id, day)
) PARTITION BY LIST (day);

-- Of the files that are stored already, only the kept records still have details. Search says so.
ALTER TABLE files ADD has_all_details boolean NOT NULL DEFAULT false;
ALTER TABLE files ALTER has_all_details SET DEFAULT true;
CREATE INDEX ON files (id) WHERE NOT has_all_details;

DO $$
DECLARE
    stored date;
    name text;
BEGIN
    FOR stored IN SELECT day FROM days WHERE to_regclass('tuples_' || to_char(day, 'YYYYMMDD')) IS NOT NULL LOOP
        FOREACH name IN ARRAY ARRAY['texts', 'tuple_details'] LOOP
            EXECUTE format(
                'CREATE TABLE %I PARTITION OF %I FOR VALUES IN (%L)', name || to_char(stored, '_YYYYMMDD'), name, stored);
        END LOOP;
        EXECUTE format($query$
            WITH unpacked AS MATERIALIZED (
                SELECT number AS bundle, place::smallint, key AS kind, value AS text
                FROM bundles, unnest(details) WITH ORDINALITY AS _ (one, place), jsonb_each_text(one)
                WHERE day = %1$L AND value <> '' AND key IN (
                    'command_line', 'parent', 'parent_command_line', 'path', 'hashes', 'address', 'workstation',
                    'user_agent', 'device')
            ), found AS MATERIALIZED (
                SELECT key, file_id, kind, text, text_id(kind, text), min(record) AS record, coalesce(
                    array_agg(DISTINCT floor(extract(epoch FROM at) - extract(epoch FROM day))::integer)
                        FILTER (WHERE kind IN ('command_line', 'parent')), '{}') AS seconds
                FROM unpacked JOIN kept_records USING (bundle, place) WHERE day = %1$L GROUP BY 1, 2, 3, 4
            ), linked AS (INSERT INTO tuple_details SELECT record, %1$L, file_id, key, text_id, seconds FROM found)
            INSERT INTO texts
            SELECT DISTINCT ON (text_id) %1$L::date, text_id, kind, text FROM found
            UNION ALL
            SELECT %1$L, text_id('name', name), 'name', name
            FROM (SELECT unnest(entities) FROM tuples WHERE day = %1$L UNION SELECT host FROM holders WHERE day = %1$L)
                AS _ (name)
            $query$, stored);
    END LOOP;
END $$;

-- Every search reads the whole pending list of each day's index, so those are kept short.
CREATE INDEX ON texts USING gin (words(text)) WITH (gin_pending_list_limit = 256) WHERE kind = 'name';
CREATE INDEX ON texts USING gin (words(text)) WITH (gin_pending_list_limit = 256) WHERE kind <> 'name';
CREATE INDEX ON texts (kind) WHERE text = '';
CREATE INDEX ON tuple_details (text_id);

-- A rule's pattern for a command line may be a secret, and reporters may read the table of rules.
CREATE TABLE rule_command_lines (
    rule_id integer PRIMARY KEY REFERENCES rules,
    pattern text NOT NULL
);

-- Set while a note is written, so that one which repeats the note before it still joins the thread.
ALTER TABLE verdict_history ADD has_note boolean NOT NULL DEFAULT false;
ALTER TABLE verdict_history ALTER has_note SET DEFAULT current_setting('decades.noting', true) IS NOT DISTINCT FROM 'on';
CREATE OR REPLACE TRIGGER keep_history BEFORE UPDATE ON review FOR EACH ROW
WHEN ((OLD.verdict, OLD.note) IS DISTINCT FROM (NEW.verdict, NEW.note)
    OR 'on' IN (current_setting('decades.noting', true), current_setting('decades.undoing', true)))
EXECUTE FUNCTION keep_history();

-- Each person's latest form, so that one that is sent twice is saved once.
CREATE TABLE last_forms (
    actor text PRIMARY KEY,
    digest text NOT NULL,
    sent_at timestamptz NOT NULL,
    -- The page that it led to.
    answer text
);
