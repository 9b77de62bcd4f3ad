-- name: load
-- A feed taken off a link, or now sent on other terms, starts again with a snapshot.
WITH forgotten AS (
    DELETE FROM link_cursor
    WHERE client = $1 AND url = $2 AND (terms <> $3 OR feed <> ALL($4::text[]))
)
SELECT feed, number, snapshot_owed FROM link_cursor
WHERE client = $1 AND url = $2 AND terms = $3 AND feed = ANY($4::text[]);

-- name: save
INSERT INTO link_cursor (client, url, terms, feed, number, snapshot_owed)
SELECT $1, $2, $3, *, $6 FROM unnest($4::text[], $5::bigint[])
ON CONFLICT (client, url, feed) DO UPDATE
SET number = excluded.number, snapshot_owed = excluded.snapshot_owed;

-- name: backlog
-- What the link has still to deliver, counted up to $8 for each feed.
SELECT wanted.feed, link_cursor.number AS cursor,
       CASE WHEN coalesce(snapshot_owed, true) THEN (
           SELECT count(*) FROM (
               SELECT FROM item WHERE feed = source AND views <> 0 AND views & view <> 0 LIMIT $8
           ) AS active
       ) ELSE (
           SELECT count(*) FROM (
               SELECT FROM version
               WHERE feed = source AND views & view <> 0 AND number > link_cursor.number
                   AND xml IS NOT NULL AND (NOT skips_removed OR EXISTS (
                       SELECT FROM item
                       WHERE item.feed = source AND item.id = version.id AND item.views & view <> 0
                   ))
               LIMIT $8
           ) AS unsent
       ) END AS backlog
FROM unnest($4::text[], $5::text[], $6::smallint[], $7::boolean[])
    AS wanted (feed, source, view, skips_removed)
LEFT JOIN link_cursor
    ON client = $1 AND url = $2 AND terms = $3 AND link_cursor.feed = wanted.feed;
