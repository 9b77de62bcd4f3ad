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

-- name: note
INSERT INTO seen SELECT $1, channel, $3, id, string_to_array(records, chr(31))
FROM unnest($2::text[]) AS channel, unnest($4::text[], $5::text[]) AS noted (id, records);

-- name: note_time
INSERT INTO seen VALUES ($1, $2, $3, '', '{}', $4);

-- name: time
SELECT max(published) FROM seen WHERE supplier = $1 AND channel = $2 AND feed = $3;

-- name: active
SELECT id, part, record_ids FROM item WHERE supplier = $1 AND feed = $2 AND record_ids <> '{}';

-- name: active_before
-- How many of a feed's active items were there when the session's realignment began.
SELECT count(*) FROM item WHERE supplier = $1 AND feed = $3 AND record_ids <> '{}'
    AND created_at < (SELECT since FROM session WHERE supplier = $1 AND channel = $2);

-- name: merged
-- The members that the snapshot has named, of each item that kept others: those with the mark $3.
SELECT feed, id, array_agg(member) FROM seen, unnest(record_ids) AS member
WHERE supplier = $1 AND channel = $2 GROUP BY feed, id HAVING bool_or(member = $3) ORDER BY feed, id;

-- name: fetching
SELECT channel FROM session WHERE supplier = $1 AND state = 'Realigning' AND pattern = 'push-2014';

-- name: spare
INSERT INTO seen SELECT $1, $2, $3, id, record_ids FROM item
WHERE supplier = $1 AND feed = $3 AND id = ANY($4::text[]);

-- name: lost
SELECT feed, array_agg(id) FROM situation_version AS version
WHERE supplier = $1 AND until IS NULL AND feed = ANY($2::text[]) AND (
    SELECT true FROM item
    WHERE supplier = $1 AND feed = version.feed AND id = version.id COLLATE "default" LIMIT 1
) IS NULL
GROUP BY feed ORDER BY feed;
