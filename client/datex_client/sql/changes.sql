-- name: append
-- Cursors start from the clock, so that a restored or new database reuses none.
WITH taken AS (
    UPDATE change_log
    SET head = greatest(head, (extract(epoch FROM clock_timestamp()) * 1000000)::bigint)
               + cardinality($2::text[])
    RETURNING head - cardinality($2::text[]) AS base
)
INSERT INTO change (supplier, feed, id, part, number, ended, header, xml, cursor)
SELECT $1, feed, id, part, number, ended, header, xml, base + position
FROM taken, unnest(
    $2::text[], $3::text[], $4::text[], $5::bigint[], $6::boolean[], $7::bytea[], $8::bytea[]
) WITH ORDINALITY AS new (feed, id, part, number, ended, header, xml, position);

-- name: page
-- Up to $2 changes, and no more of them than it takes to pass $3 bytes.
SELECT * FROM (
    SELECT *, sum(octet_length(xml)) OVER (ORDER BY cursor ROWS UNBOUNDED PRECEDING) AS total
    FROM change WHERE cursor > $1 ORDER BY cursor LIMIT $2
) AS page
WHERE total - octet_length(xml) < $3 ORDER BY cursor;
