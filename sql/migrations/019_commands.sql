-- The commands that a review row stands for, and so those that its verdict acts on. `command` is the id of a text of
-- the kind 'command'. A guessed command could be checked against it, so no role is granted this table.
CREATE TABLE row_commands (
    review_id bigint NOT NULL REFERENCES review ON DELETE CASCADE,
    command uuid NOT NULL,
    -- Null for a command that is here only because an earlier row was judged malicious for it.
    surprise real,
    -- Whether the row had the command when it last got a verdict. A late file may bring more.
    is_judged boolean NOT NULL DEFAULT false,
    PRIMARY KEY (review_id, command)
);

-- A workspace's tuples now have their commands. The steps make a missing workspace again.
DELETE FROM workspaces;
