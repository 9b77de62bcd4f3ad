-- name: append
-- Cursors start from the clock, so that a restored or new database reuses none.
WITH taken AS (
    UPDATE change_log
    SET head = greatest(head, (extract(epoch FROM clock_timestamp()) * 1000000)::bigint)
               + cardinality($1::bigint[]),
        written = written + $2
    RETURNING head - cardinality($1::bigint[]) AS base
)
INSERT INTO change (cursor, serial)
SELECT base + position, serial
FROM taken, unnest($1::bigint[]) WITH ORDINALITY AS new (serial, position);

-- name: page
-- Up to $2 changes, and no more of them than it takes to pass $3 bytes.
SELECT * FROM (
    SELECT *, sum(octet_length(xml)) OVER (ORDER BY cursor ROWS UNBOUNDED PRECEDING) AS total
    FROM change, LATERAL (SELECT * FROM version WHERE serial = change.serial LIMIT 1) AS version
    WHERE cursor > $1 ORDER BY cursor LIMIT $2
) AS page
WHERE total - octet_length(xml) < $3 ORDER BY cursor;

-- name: horizon
SELECT compacted, forgotten FROM compaction;
