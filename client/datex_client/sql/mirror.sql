-- name: lock_feed
-- Two URLs of one supplier can carry the same feed.
SELECT pg_advisory_xact_lock(hashtext($1), hashtext($2));

-- name: held
-- One look-up for each id. With `id = ANY`, a plan made while the feed was small reads all of it.
SELECT id, part, header, marks, CASE WHEN $4 THEN xml END AS xml, channel, published
FROM (SELECT DISTINCT unnest($3::text[])) AS wanted (wanted_id), LATERAL (
    SELECT * FROM item WHERE supplier = $1 AND feed = $2 AND id = wanted_id LIMIT 1
) AS item;

-- name: write
INSERT INTO item (supplier, feed, channel, id, part, header, xml, record_ids, marks, published)
VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)
ON CONFLICT (supplier, feed, id) DO UPDATE
SET channel = excluded.channel, header = excluded.header, xml = excluded.xml,
    record_ids = excluded.record_ids, marks = excluded.marks, published = excluded.published,
    updated_at = excluded.updated_at;

-- name: forget_seen
DELETE FROM seen WHERE supplier = $1 AND channel = $2;

-- name: unseen
SELECT feed, id, array_agg(record) AS record_ids FROM (
    SELECT feed, id, unnest(record_ids) AS record FROM item
    -- What a poller brought, before the supplier took to pushing, belongs to any URL for its feed.
    WHERE supplier = $1 AND (channel = $2 OR (channel = '*' AND $2 IN ('', feed)))
    EXCEPT
    SELECT feed, id, unnest(record_ids) FROM seen WHERE supplier = $1 AND channel = $2
) AS lacking
GROUP BY feed, id ORDER BY feed, id;

-- name: seen
SELECT id, record_ids FROM seen WHERE supplier = $1 AND channel = $2 AND feed = $3;

-- name: active
SELECT id, part, record_ids FROM item WHERE supplier = $1 AND feed = $2 AND xml IS NOT NULL;

-- name: fetching
SELECT channel FROM session WHERE supplier = $1 AND state = 'Realigning' AND pattern = 'push-2014';
