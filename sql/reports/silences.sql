CREATE OR REPLACE VIEW reporting.silences AS
SELECT day, kind, name, last_seen FROM silences ORDER BY day DESC, kind DESC, name;

COMMENT ON VIEW reporting.silences IS 'The sources and hosts that were expected to log on a day and did not.';
