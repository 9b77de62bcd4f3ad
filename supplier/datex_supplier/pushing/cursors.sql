-- name: load
-- A feed taken off a link, or now sent on other terms, starts again with a snapshot.
WITH forgotten AS (
    DELETE FROM link_cursor
    WHERE client = :client AND url = :url AND (terms <> :terms OR feed <> ALL(:wanted.feed::text[]))
)
SELECT wanted.feed, number, snapshot_owed, horizon.*
FROM unnest(:wanted.feed::text[], :wanted.source::text[], :wanted.view::smallint[])
    AS wanted (feed, source, view)
JOIN link_cursor
    ON client = :client AND url = :url AND terms = :terms AND link_cursor.feed = wanted.feed,
LATERAL (
    SELECT coalesce(max(compacted), 0) AS compacted, coalesce(max(forgotten), 0) AS forgotten
    FROM compaction WHERE compaction.feed = source AND views & view <> 0
) AS horizon;

-- name: save
-- No row comes back if :duty has passed to another owner.
INSERT INTO link_cursor (client, url, terms, feed, number, snapshot_owed)
SELECT :client, :url, :terms, *, :snapshot_owed
FROM unnest(:cursors.feed::text[], :cursors.number::bigint[])
WHERE :duty::text IS NULL
    OR EXISTS (SELECT FROM duty WHERE name = :duty AND tenure = :tenure FOR KEY SHARE)
ON CONFLICT (client, url, feed) DO UPDATE
SET number = excluded.number, snapshot_owed = excluded.snapshot_owed
RETURNING feed;

-- name: backlog
-- What the link has still to deliver, counted up to :limit for each feed.
SELECT wanted.feed, link_cursor.number AS cursor, unsent.oldest,
       CASE WHEN coalesce(snapshot_owed, true) THEN (
           SELECT count(*) FROM (
               SELECT FROM item WHERE feed = source AND views <> 0 AND views & view <> 0
               LIMIT :limit
           ) AS active
       ) ELSE unsent.count END AS backlog
FROM unnest(:wanted.feed::text[], :wanted.source::text[], :wanted.view::smallint[],
            :wanted.skips_removed::boolean[])
    AS wanted (feed, source, view, skips_removed)
LEFT JOIN link_cursor
    ON client = :client AND url = :url AND terms = :terms AND link_cursor.feed = wanted.feed,
LATERAL (
    SELECT count(*), min(created_at) AS oldest FROM (
        SELECT created_at FROM version
        WHERE feed = source AND views & view <> 0 AND number > link_cursor.number
            AND (:removals OR xml IS NOT NULL) AND (NOT skips_removed OR NOT EXISTS (
                SELECT FROM version AS removal
                WHERE removal.feed = source AND removal.id = version.id AND removal.xml IS NULL
                    AND removal.views & view <> 0 AND removal.number > version.number
            ))
        ORDER BY number LIMIT :limit
    ) AS versions
) AS unsent;
