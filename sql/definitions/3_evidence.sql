-- The evidence, as people read it.

CREATE OR REPLACE VIEW records AS
SELECT day, key, at, file_id, record, shown_details(coalesce(one.details, '{}')) AS details,
    concat(one.piece_1, one.piece_2, one.piece_3, one.rest) AS original
FROM kept_records JOIN bundles USING (day),
    unnest(details, piece_1, piece_2, piece_3, rest) WITH ORDINALITY AS one (details, piece_1, piece_2, piece_3, rest, n)
WHERE (number, n) = (bundle, place) AND ((SELECT NOT is_only_a_reporter()) OR may_see_key(day, key));

-- An older Windows' 4688 names no parent, and Sysmon's copy of the same start does.
CREATE OR REPLACE VIEW parents AS
SELECT day, key, name AS parent, count(*)
FROM (
    SELECT day, key, parent FROM events WHERE parent <> 0
    UNION ALL
    SELECT day, key, min(copies.parent) FROM copies JOIN events USING (day, key, variant)
    WHERE copies.parent <> 0 AND events.parent = 0
        AND date_trunc('second', copies.at) = date_trunc('second', events.at)
    GROUP BY day, key, variant, events.at
) AS starts (day, key, number)
JOIN parent_names USING (day, number)
GROUP BY 1, 2, 3;
