-- Each use of an ATT&CK technique in an incident. What only rows that are judged benign show is left out.
CREATE OR REPLACE VIEW standing_sightings AS
SELECT case_id, id AS incident_id, seen.technique, tactic, greatest(seen.first_at, of_rows.first_at) AS first_at,
    least(seen.last_at, of_rows.last_at) AS last_at, array_position(tactics, tactic) AS place
FROM incidents i,
    jsonb_to_recordset(sightings) AS seen (technique text, tactic text, first_at timestamptz, last_at timestamptz, ranks int[]),
    LATERAL (
        SELECT bool_and(verdict IS NOT DISTINCT FROM 'benign') AS is_benign,
            min(first_at) FILTER (WHERE verdict IS DISTINCT FROM 'benign' AND cardinality(ranks) > 0) AS first_at,
            max(last_at) FILTER (WHERE verdict IS DISTINCT FROM 'benign' AND cardinality(ranks) > 0) AS last_at
        FROM review WHERE day = i.day AND incident = number AND (rank = ANY(ranks) OR cardinality(ranks) = 0)
    ) AS of_rows
WHERE NOT is_benign;
