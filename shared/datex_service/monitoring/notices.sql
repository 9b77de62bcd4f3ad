-- name: lock
-- Two replicas that add and trim the same rows would deadlock.
SELECT pg_advisory_xact_lock(hashtext(current_setting('search_path') || ' notices'));

-- name: add
INSERT INTO notice AS before (peer, kind, detail, count, last)
SELECT * FROM unnest(:rows.peer::text[], :rows.kind::text[], :rows.detail::text[],
                     :rows.times::bigint[], :rows.last::timestamptz[])
ON CONFLICT (peer, kind, md5(detail)) DO UPDATE
SET count = before.count + excluded.count, last = greatest(before.last, excluded.last);

-- name: trim
-- Keeps the latest :kept of each peer and kind, for :seconds.
DELETE FROM notice WHERE ctid = ANY(ARRAY(
    SELECT ctid FROM (
        SELECT ctid, last, row_number() OVER (PARTITION BY peer, kind ORDER BY last DESC) AS place
        FROM notice
    ) AS ranked
    WHERE place > :kept OR last < now() - make_interval(secs => :seconds)
));

-- name: list
-- When there are more than :shown, each peer and kind gives up its oldest.
SELECT peer, kind, detail, count, last FROM (
    SELECT * FROM notice WHERE last >= now() - make_interval(secs => :seconds)
    ORDER BY row_number() OVER (PARTITION BY peer, kind ORDER BY last DESC), last DESC LIMIT :shown
) AS shown
ORDER BY last DESC, peer, kind, detail;
