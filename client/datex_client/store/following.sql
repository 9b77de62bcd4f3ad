-- name: bounds
-- A cursor that is neither in the log nor compacted was given by another database, or a lost one.
SELECT greatest(compacted, (SELECT max(cursor) FROM change)) AS head,
       :cursor <= compacted OR EXISTS (SELECT FROM change WHERE cursor = :cursor) AS is_known
FROM compaction;

-- name: items
-- A cursor is at least the time at which its version was received, and follows that time closely.
-- So only the first quarter of an hour above :upto is searched for the versions that came earlier.
WITH page AS MATERIALIZED (
    SELECT id, serial, record_ids = '{}' AS ended, latest.number, latest.size,
           extract(epoch FROM latest.received_at) * 1000000 AS received,
           extract(epoch FROM updated_at) * 1000000 AS updated,
           coalesce(item.header, latest.header) AS header, coalesce(item.xml, latest.xml) AS xml
    FROM item LEFT JOIN LATERAL (
        SELECT number, size, received_at, header, xml FROM whole_version
        WHERE serial = item.serial LIMIT 1
    ) AS latest ON true
    WHERE supplier = :supplier AND feed = :feed
        AND id >= coalesce(:after::text, '') AND id IS DISTINCT FROM :after
    ORDER BY id LIMIT :most
), later AS (
    SELECT serial FROM page WHERE received > :upto::bigint
    UNION (
        SELECT serial FROM page
        INTERSECT SELECT serial FROM change WHERE cursor > :upto AND cursor - 900000000 <= :upto
    )
), judged AS (
    SELECT *, NOT is_later AND (NOT ended OR updated > :ended_after::bigint) AS is_wanted
    FROM (SELECT *, coalesce(serial = ANY(ARRAY(SELECT serial FROM later)), false) AS is_later FROM page) AS marked
), running AS (
    SELECT *, coalesce(sum(size) FILTER (WHERE is_wanted) OVER earlier, 0) AS before,
           count(*) OVER () AS found
    FROM judged WINDOW earlier AS (ORDER BY id ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
)
SELECT id, ended, number, is_later, CASE WHEN is_wanted THEN header END AS header,
       CASE WHEN is_wanted THEN xml END AS xml, found
FROM running WHERE before < :bytes::bigint ORDER BY id;
