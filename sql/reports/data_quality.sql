CREATE OR REPLACE VIEW reporting.data_quality AS
SELECT day, name AS check_name, outcome, message, decision, reason, decided_by
FROM checks
LEFT JOIN (SELECT DISTINCT ON (day) * FROM decisions ORDER BY day, id DESC) AS latest USING (day)
WHERE outcome <> 'passed'
ORDER BY day, outcome, name;

COMMENT ON VIEW reporting.data_quality IS 'Every validation check that did not pass, and what the operator decided about its day.';
