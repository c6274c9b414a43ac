-- A workspace also holds the day under the detector's names. The steps make a missing workspace again.
DELETE FROM workspaces;
ALTER TABLE workspaces ADD COLUMN folded bytea NOT NULL;
ALTER TABLE workspaces ALTER COLUMN folded SET STORAGE EXTERNAL;
