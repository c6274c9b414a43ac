CREATE OR REPLACE VIEW reporting.model_lineage AS
SELECT id, parent_id, kind, detector, learned_from, learned_through,
    CASE
        WHEN refusal IS NOT NULL THEN 'refused'
        WHEN id = (SELECT max(id) FROM ancestry) THEN 'current'
        WHEN id IN (SELECT id FROM ancestry) THEN 'ancestor'
        ELSE 'replaced'
    END AS state,
    cardinality(left_out) AS tuples_left_out,
    octet_length(data) + (
        SELECT least(coalesce(sum(octet_length(data)), 0), 2e9)::integer FROM overflow WHERE model_id = models.id
    ) AS bytes,
    created_at, refusal
FROM models
ORDER BY id;

COMMENT ON VIEW reporting.model_lineage IS 'Every model, its parent, the days it learned, and whether the current model descends from it.';
