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
SELECT id, part, record_ids FROM item WHERE supplier = $1 AND feed = $2 AND record_ids <> '{}';

-- name: fetching
SELECT channel FROM session WHERE supplier = $1 AND state = 'Realigning' AND pattern = 'push-2014';

-- name: spare
INSERT INTO seen SELECT $1, $2, $3, id, record_ids FROM item
WHERE supplier = $1 AND feed = $3 AND id = ANY($4::text[]);
