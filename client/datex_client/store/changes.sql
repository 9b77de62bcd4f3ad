-- name: append
SELECT append_changes(:serials, :size);

-- name: page
-- Up to :most changes, and no more of them than it takes to pass :bytes. A null list selects all.
SELECT cursor, supplier, feed, id, part, ended, number, received_at, header, xml, serial FROM (
    SELECT cursor, version.*, sum(size) OVER (ORDER BY cursor ROWS UNBOUNDED PRECEDING) AS total
    FROM change, LATERAL (
        SELECT * FROM whole_version
        WHERE serial = change.serial AND coalesce(supplier = ANY(:suppliers::text[]), true)
            AND coalesce(feed = ANY(:feeds::text[]), true)
        LIMIT 1
    ) AS version
    WHERE cursor > :after AND cursor <= :upto ORDER BY cursor LIMIT :most
) AS page
WHERE total - size < :bytes ORDER BY cursor;

-- name: horizon
-- `edge` is the last of the :window changes that follow :after.
SELECT compacted, forgotten, (SELECT coalesce(max(cursor), 0) FROM change) AS last,
       (SELECT max(cursor) FROM (
           SELECT cursor FROM change WHERE cursor > :after ORDER BY cursor LIMIT :window
       ) AS following) AS edge
FROM compaction;

-- name: head
SELECT head FROM change_log;
