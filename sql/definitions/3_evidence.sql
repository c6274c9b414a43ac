-- The evidence, as people read it.

CREATE OR REPLACE VIEW records AS
SELECT day, key, at, file_id, record, coalesce(one.details, '{}') AS details,
    concat(one.piece_1, one.piece_2, one.piece_3, one.rest) AS original
FROM kept_records JOIN bundles USING (day),
    unnest(details, piece_1, piece_2, piece_3, rest) WITH ORDINALITY AS one (details, piece_1, piece_2, piece_3, rest, n)
WHERE (number, n) = (bundle, place);

CREATE OR REPLACE VIEW parents AS
SELECT day, key, name AS parent, count
FROM (SELECT day, key, parent AS number, count(*) FROM events WHERE parent <> 0 GROUP BY 1, 2, 3) AS counted
JOIN parent_names USING (day, number);
