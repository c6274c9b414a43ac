CREATE OR REPLACE VIEW reporting.precision_by_rank AS
SELECT first_rank, last_rank, count(*) AS listed, count(verdict) AS judged,
    count(*) FILTER (WHERE verdict = 'malicious') AS malicious,
    avg((verdict = 'malicious')::integer)::float AS precision
FROM (VALUES (1, 10), (11, 30), (31, 100), (101, 300), (301, 1000), (1001, 3000), (3001, 10000), (10001, NULL))
    AS bands (first_rank, last_rank)
JOIN review ON listed AND rank BETWEEN first_rank AND coalesce(last_rank, rank)
GROUP BY first_rank, last_rank
ORDER BY first_rank;

COMMENT ON VIEW reporting.precision_by_rank IS 'For each band of ranks, how many of the rows with a verdict were malicious.';
