CREATE OR REPLACE VIEW reporting.gaps AS
SELECT day + 1 AS first_day, following - 1 AS last_day
FROM (SELECT day, lead(day) OVER (ORDER BY day) AS following FROM days WHERE events > 0) AS pairs
WHERE following > day + 1
ORDER BY day;

COMMENT ON VIEW reporting.gaps IS 'The ranges of days without events, between days that have some.';
