-- name: load
-- A feed taken off a link is forgotten: if it comes back, it comes back with a snapshot.
WITH forgotten AS (
    DELETE FROM link_cursor WHERE client = $1 AND url = $2 AND feed <> ALL($3::text[])
)
SELECT feed, number, snapshot_owed FROM link_cursor
WHERE client = $1 AND url = $2 AND feed = ANY($3::text[]);

-- name: save
INSERT INTO link_cursor (client, url, feed, number, snapshot_owed)
SELECT $1, $2, *, $5 FROM unnest($3::text[], $4::bigint[])
ON CONFLICT (client, url, feed) DO UPDATE
SET number = excluded.number, snapshot_owed = excluded.snapshot_owed;

-- name: backlog
-- What the link has still to deliver, counted up to $4 for each feed.
SELECT wanted.feed, link_cursor.number AS cursor,
       CASE WHEN coalesce(snapshot_owed, true) THEN (
           SELECT count(*) FROM (SELECT FROM item WHERE feed = wanted.feed AND active LIMIT $4) AS i
       ) ELSE (
           SELECT count(*) FROM (
               SELECT FROM version
               WHERE feed = wanted.feed AND number > link_cursor.number AND xml IS NOT NULL LIMIT $4
           ) AS v
       ) END AS backlog
FROM unnest($3::text[]) AS wanted (feed)
LEFT JOIN link_cursor ON client = $1 AND url = $2 AND link_cursor.feed = wanted.feed;
