-- name: logs
SELECT 'changes', written - freed FROM change_log, compaction;

-- name: compact
-- Above $2: superseded changes up to $3, endings up to $4, until $5 bytes are freed.
-- The latest change of an active item always stays, so a new reader gets the whole active set.
-- $6: only of these feeds. The last column is for links' cursors, which a client does not have.
WITH old AS (
    SELECT cursor, serial, ended, coalesce(size, 0) AS size FROM change LEFT JOIN LATERAL (
        SELECT supplier, feed, id, ended, size
        FROM whole_version WHERE whole_version.serial = change.serial LIMIT 1
    ) AS version ON true
    WHERE $1 = 'changes' AND cursor > $2 AND cursor <= $3
        AND (cursor <= (SELECT cursor FROM history) OR feed NOT LIKE 'Situation%')
        AND coalesce(feed = ANY($6::text[]), true) AND CASE
        WHEN ended THEN cursor <= $4
        WHEN ended IS NULL THEN true
        ELSE EXISTS (
            SELECT FROM version AS later
            WHERE hashtext(later.id) = hashtext(version.id)
                -- As a pair, so that no plan can go by the index of serials.
                AND (hashtext(later.id), later.serial) > (hashtext(version.id), change.serial)
                AND later.id = version.id AND later.supplier = version.supplier AND later.feed = version.feed
        ) END
    ORDER BY cursor LIMIT 2000
), doomed AS (
    SELECT * FROM (SELECT *, sum(size) OVER (ORDER BY cursor) AS total FROM old) AS running
    WHERE total - size < $5::bigint
), changes AS (
    DELETE FROM change WHERE cursor = ANY(ARRAY(SELECT cursor FROM doomed))
), versions AS (
    DELETE FROM version WHERE serial = ANY(ARRAY(SELECT serial FROM doomed))
    RETURNING coalesce(size, octet_length(xml)) AS size
), noted AS (
    UPDATE compaction
    SET compacted = greatest(compacted, (SELECT max(cursor) FROM doomed)),
        forgotten = greatest(forgotten, (SELECT max(cursor) FROM doomed WHERE ended)),
        freed = freed + (SELECT coalesce(sum(size), 0) FROM versions)
    WHERE EXISTS (SELECT FROM doomed)
)
SELECT max(cursor), sum(size)::bigint, NULL FROM doomed;

-- name: tidy
-- Items that ended before $1, and reports as old on records that are not active.
WITH items AS (
    DELETE FROM item WHERE ctid = ANY(ARRAY(
        SELECT ctid FROM item
        WHERE record_ids = '{}' AND updated_at < $1
        FOR UPDATE SKIP LOCKED
    ))
)
DELETE FROM report
WHERE reported_at < $1 AND NOT EXISTS (
    SELECT FROM (
        SELECT supplier, unnest(record_ids) AS record FROM item WHERE feed LIKE 'Situation%'
    ) AS active
    WHERE (active.supplier, active.record) = (report.supplier, report.record)
);
