-- name: add_feeds
INSERT INTO feed (name) SELECT unnest($1::text[]) ON CONFLICT DO NOTHING;

-- name: lock_feed
-- The last number given, raised to the clock so that a restored database reuses none.
SELECT greatest(head, (extract(epoch FROM clock_timestamp()) * 1000000)::bigint)
FROM feed WHERE name = $1 FOR UPDATE;

-- name: held
SELECT item.id, item.part, version.header, item.marks,
       CASE WHEN item.active AND $3 THEN coalesce(version.remainder, version.xml) END AS xml
FROM item JOIN version USING (feed, number)
WHERE item.feed = $1 AND item.id = ANY($2::text[]);

-- name: absent
SELECT id FROM item WHERE feed = $1 AND part = $2 AND active
EXCEPT SELECT unnest($3::text[])
ORDER BY id;

-- name: write_items
WITH items AS (
    INSERT INTO item (feed, id, part, number, active, marks)
    SELECT $1, * FROM unnest($3::text[], $4::text[], $5::bigint[], $6::boolean[], $7::text[])
    ON CONFLICT (feed, id) DO UPDATE
    SET number = excluded.number, active = excluded.active, marks = excluded.marks
)
UPDATE feed SET head = $2 WHERE name = $1;
