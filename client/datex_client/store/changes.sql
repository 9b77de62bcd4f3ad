-- name: append
SELECT append_changes($1, $2);

-- name: page
-- Up to $2 changes, and no more of them than it takes to pass $3 bytes.
SELECT cursor, supplier, feed, id, part, ended, number, received_at, header, xml FROM (
    SELECT *, sum(size) OVER (ORDER BY cursor ROWS UNBOUNDED PRECEDING) AS total
    FROM change, LATERAL (SELECT * FROM whole_version WHERE serial = change.serial LIMIT 1) AS version
    WHERE cursor > $1 ORDER BY cursor LIMIT $2
) AS page
WHERE total - size < $3 ORDER BY cursor;

-- name: horizon
SELECT compacted, forgotten, (SELECT coalesce(max(cursor), 0) FROM change) AS last FROM compaction;
