-- name: add_feeds
INSERT INTO feed (name) SELECT unnest($1::text[]) ON CONFLICT DO NOTHING;

-- name: lock_feed
-- The last number given, raised to the clock so that a restored database reuses none.
SELECT greatest(head, (extract(epoch FROM clock_timestamp()) * 1000000)::bigint)
FROM feed WHERE name = $1 FOR UPDATE;

-- name: held
-- One look-up for each id. With `id = ANY`, a plan made while the feed was small reads all of it.
-- View 1 is the unfiltered feed with nothing left out.
SELECT item.id, item.part, version.header, item.marks,
       CASE WHEN item.views <> 0 AND $3 THEN coalesce(version.remainder, version.xml) END AS xml,
       item.views
FROM (SELECT DISTINCT unnest($2::text[])) AS wanted (wanted_id), LATERAL (
    SELECT * FROM item WHERE feed = $1 AND id = wanted_id LIMIT 1
) AS item, LATERAL (
    SELECT * FROM version WHERE feed = $1 AND number = item.number AND views & 1 <> 0 LIMIT 1
) AS version;

-- name: absent
SELECT id FROM item WHERE feed = $1 AND part = $2 AND views <> 0
EXCEPT SELECT unnest($3::text[])
ORDER BY id;

-- name: expired
SELECT id FROM item WHERE end_time < $1 ORDER BY end_time LIMIT 1000;

-- name: write_items
WITH items AS (
    INSERT INTO item (feed, part, id, number, views, marks, end_time)
    SELECT $1, $2, * FROM unnest($6::text[], $7::bigint[], $8::smallint[], $9::text[], $10::bigint[])
    ON CONFLICT (feed, id) DO UPDATE
    SET number = excluded.number, views = excluded.views, marks = excluded.marks,
        end_time = excluded.end_time
), parts AS (
    INSERT INTO part (feed, part, view, first_number, number)
    SELECT $1, $2, view, number, number
    FROM unnest($4::smallint[], $5::bigint[]) AS changed (view, number)
    ON CONFLICT (feed, view, part) DO UPDATE
    SET number = excluded.number, changed_at = excluded.changed_at
)
UPDATE feed SET head = $3 WHERE name = $1;

-- name: earlier_header
SELECT header FROM item JOIN version USING (feed, number)
WHERE feed = $1 AND item.part = $2 AND item.views <> 0 AND number <= $3
ORDER BY number DESC LIMIT 1;
