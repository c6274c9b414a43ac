CREATE OR REPLACE VIEW reporting.outbox AS
SELECT id, output, kind, day, incident_id, state, queued_at, tries, tried_at, problem, uid FROM outbox ORDER BY id DESC;

COMMENT ON VIEW reporting.outbox IS 'Every message to an output, newest first, and why it was not sent if it was not.';
COMMENT ON COLUMN reporting.outbox.state IS '`waiting`, `sent`, `refused` or `dropped`';
