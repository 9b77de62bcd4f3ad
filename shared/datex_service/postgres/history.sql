-- name: position
-- There is no row during a restore, which makes the indexes only after it has loaded every table.
SELECT cursor, (SELECT coalesce(max(cursor), 0) FROM log_cursor) AS head FROM history
WHERE to_regclass('version_pkey') IS NOT NULL;

-- name: copy
-- The situations among the log's next :most changes.
WITH next AS (
    SELECT min(cursor) AS first, max(cursor) AS last, count(*) FROM (
        SELECT cursor FROM log_cursor WHERE cursor > (SELECT cursor FROM history)
        ORDER BY cursor LIMIT :most
    ) AS cursors
), logged AS (
    -- A transaction that waited for a lock has an earlier time than the one that it follows.
    SELECT log.*, held.ctid AS before,
           greatest(held.since, max(logged_at) OVER versions) AS since
    FROM situation_log AS log LEFT JOIN LATERAL (
        SELECT ctid, since FROM situation_version
        WHERE supplier = log.supplier AND id = log.id COLLATE "C" AND feed = log.feed AND until IS NULL
        LIMIT 1
    ) AS held ON true
    WHERE cursor BETWEEN (SELECT first FROM next) AND (SELECT last FROM next)
    WINDOW versions AS (PARTITION BY supplier, feed, id ORDER BY cursor)
), replaced AS (
    UPDATE situation_version SET until = first.since, converted = NULL
    FROM (SELECT before, min(since) AS since FROM logged GROUP BY before) AS first
    WHERE situation_version.ctid = first.before
    RETURNING size
), added AS (
    INSERT INTO situation_version (supplier, id, cursor, feed, since, until, ended, size, header, xml)
    SELECT supplier, id, cursor, feed, since,
           CASE WHEN ended THEN since
                ELSE lead(since) OVER (PARTITION BY supplier, feed, id ORDER BY cursor) END,
           ended, size, header, xml
    FROM logged
    RETURNING size, until
)
UPDATE history
SET cursor = coalesce((SELECT last FROM next), cursor),
    size = size + (SELECT coalesce(sum(size), 0) FROM replaced)
                + (SELECT coalesce(sum(size), 0) FROM added WHERE until IS NOT NULL)
RETURNING cursor, (SELECT count FROM next) AS copied;

-- name: size
SELECT size - (SELECT coalesce(sum(size), 0) FROM situation_version WHERE until >= :before)::bigint
FROM history;

-- name: remove
-- The oldest versions that were replaced before :before, until :enough bytes are freed.
WITH old AS (
    SELECT ctid, size, sum(size) OVER (ORDER BY until, since ROWS UNBOUNDED PRECEDING) AS total
    FROM situation_version WHERE until < :before
    ORDER BY until, since LIMIT 2000
), removed AS (
    DELETE FROM situation_version
    WHERE ctid = ANY(ARRAY(SELECT ctid FROM old WHERE total - size < :enough::bigint))
    RETURNING size, until
)
UPDATE history
SET size = history.size - freed.size, whole_since = greatest(whole_since, freed.until)
FROM (SELECT sum(size) AS size, max(until) AS until FROM removed HAVING count(*) > 0) AS freed
RETURNING freed.size;
