-- What keeps a loud attack from passing for a quiet one, from stopping its day, and from being learned.

-- The number of the incident that a tuple belongs to, listed or not. Leftovers are no story, and have none.
ALTER TABLE scores ADD member_of integer;

-- The severity that an incident had before a malicious verdict made it high.
ALTER TABLE incidents ADD raised_from text;

-- The host that wrote the record, where that is known.
ALTER TABLE rejected_lines ADD host text;

-- A frozen day lacks the failures and the risks that the detector now reads. Its next step freezes it again.
DELETE FROM workspaces;
