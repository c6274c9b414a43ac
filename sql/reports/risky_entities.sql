CREATE OR REPLACE VIEW reporting.risky_entities AS
SELECT entity_type, name, sum(CASE WHEN verdict = 'malicious' THEN 10 ELSE 1 / rank::float END) AS risk,
    count(*) AS rows, count(*) FILTER (WHERE verdict = 'malicious') AS malicious, min(rank) AS best_rank,
    max(day) AS last_day
FROM review JOIN (SELECT event_type, entity_types, origin, succeeded FROM roles) AS types USING (event_type),
LATERAL (
    SELECT DISTINCT entity_type, name
    FROM unnest(entity_types, shown_names(event_type, entities)) WITH ORDINALITY AS _(entity_type, name, place)
    -- A malicious failure adds no risk to the account or host that it targeted.
    WHERE succeeded OR place = origin OR verdict IS DISTINCT FROM 'malicious'
) AS named
WHERE entity_type IN ('user', 'computer') AND (verdict = 'malicious' OR listed AND verdict IS DISTINCT FROM 'benign')
    AND day > (SELECT max(day) - 30 FROM days WHERE published_at IS NOT NULL)
GROUP BY entity_type, name
ORDER BY risk DESC, name;

COMMENT ON VIEW reporting.risky_entities IS 'Accounts and hosts by risk over the last 30 scored days. A malicious row adds 10, except to the target of a failure. Any other row that is not benign adds 1 / rank.';
