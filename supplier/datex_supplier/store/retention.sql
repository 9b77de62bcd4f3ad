-- name: logs
SELECT name, (written - coalesce((SELECT sum(freed) FROM compaction WHERE feed = name), 0))::bigint
FROM feed;

-- name: compact
-- Of feed $1, above $2: superseded versions up to $3, endings up to $4, until $5 bytes are freed.
-- The latest version of an active item always stays. $6: only if the feed is one of these.
-- It also gives the links' cursors, of any feed, that lie below a removed version.
WITH old AS (
    SELECT number, views, id, ending, coalesce(size, 0) AS size FROM whole_version AS version
    WHERE feed = $1 AND number > $2 AND number <= $3 AND (NOT ending OR number <= $4)
        AND coalesce($1 = ANY($6::text[]), true)
        AND (number <= (SELECT cursor FROM history) OR $1 <> 'SituationPublication')
        AND number IS DISTINCT FROM (
            SELECT item.number FROM item
            WHERE item.feed = $1 AND item.id = version.id AND item.views <> 0
        )
    ORDER BY number LIMIT 2000
), doomed AS (
    SELECT * FROM (SELECT *, sum(size) OVER (ORDER BY number, views) AS total FROM old) AS running
    WHERE total - size < $5::bigint
), removed AS (
    DELETE FROM version
    WHERE feed = $1 AND number = ANY(ARRAY(SELECT number FROM doomed))
        AND (number, views) IN (SELECT number, views FROM doomed)
    RETURNING number, views, ending, coalesce(size, octet_length(xml), 0) AS size
), ended_items AS (
    DELETE FROM item WHERE feed = $1 AND id = ANY(ARRAY(
        SELECT id FROM item
        WHERE feed = $1 AND id = ANY(ARRAY(SELECT id FROM doomed WHERE ending))
            AND views = 0 AND number <= (SELECT max(number) FROM doomed WHERE ending)
        FOR UPDATE SKIP LOCKED
    ))
), noted AS (
    INSERT INTO compaction AS before (feed, views, compacted, forgotten, freed)
    SELECT $1, views, max(number), coalesce(max(number) FILTER (WHERE ending), 0), sum(size)
    FROM removed GROUP BY views
    ON CONFLICT (feed, views) DO UPDATE
    SET compacted = greatest(before.compacted, excluded.compacted),
        forgotten = greatest(before.forgotten, excluded.forgotten),
        freed = before.freed + excluded.freed
)
SELECT max(number), sum(size)::bigint, ARRAY(
    SELECT (client, url, feed, bit_or(views))
    FROM link_cursor JOIN (SELECT views, max(number) AS last FROM removed GROUP BY views) AS highest
        ON last > link_cursor.number
    GROUP BY client, url, feed
) FROM removed;
