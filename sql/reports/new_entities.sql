CREATE OR REPLACE VIEW reporting.new_entities AS
SELECT first_day AS day, entity_type, name FROM entities ORDER BY first_day DESC, entity_type, name;

COMMENT ON VIEW reporting.new_entities IS 'Every account, host and program with the day it first appeared, newest first.';
