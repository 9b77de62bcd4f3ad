-- name: feed_heads
-- Each feed's head, with the digests of its parts in the views $1. One statement, so they agree.
-- $2: with the number at which something was last withdrawn from the public's view, 16.
SELECT name, head, CASE WHEN $2 THEN greatest(0, withdrawn, (
           SELECT max(number) FROM version
           WHERE version.feed = feed.name AND xml IS NULL AND views & 16 <> 0
       )) END, view, part, digest
FROM feed LEFT JOIN part ON part.feed = feed.name AND view & $1 <> 0 AND digest <> 0;

-- name: horizon
SELECT coalesce(max(compacted), 0), coalesce(max(forgotten), 0) FROM compaction
WHERE feed = $1 AND views & $2 <> 0;

-- name: log
-- Up to $6 versions, and no more of them than it takes to pass $7 bytes.
-- $8: endings only. $9: without what precedes an item's removal. $10: with removals.
SELECT number, id, header, coalesce(xml, ''), record_ids, ending FROM (
    SELECT *, coalesce(sum(octet_length(xml)) OVER (
        ORDER BY number ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    ), 0) AS before
    FROM version
    WHERE feed = $1 AND views & $2 <> 0 AND part = coalesce($3, part)
        AND number > $4 AND number <= $5 AND (xml IS NOT NULL OR $10) AND (ending OR NOT $8)
        AND (NOT $9 OR NOT EXISTS (
            SELECT FROM version AS removal
            WHERE removal.feed = $1 AND removal.id = version.id AND removal.xml IS NULL
                AND removal.views & $2 <> 0 AND removal.number > version.number
        ))
    ORDER BY number LIMIT $6
) AS page
WHERE before < $7 ORDER BY number;

-- name: next_of_item
SELECT number, id, header, coalesce(xml, ''), record_ids, ending FROM version
WHERE feed = $1 AND views & $2 <> 0 AND id = $3 AND number > $4 AND number <= $5
    AND (xml IS NOT NULL OR $6) AND (NOT $7 OR NOT EXISTS (
        SELECT FROM version AS removal
        WHERE removal.feed = $1 AND removal.id = $3 AND removal.xml IS NULL
            AND removal.views & $2 <> 0 AND removal.number > version.number
    ))
ORDER BY number LIMIT 1;

-- name: active
SELECT number, id, header, content AS xml, record_ids FROM (
    SELECT version.*, coalesce(remainder, xml) AS content,
           sum(octet_length(coalesce(remainder, xml)))
               OVER (ORDER BY number ROWS UNBOUNDED PRECEDING) AS total
    FROM (
        SELECT feed, number FROM item
        WHERE feed = $1 AND views <> 0 AND views & $2 <> 0 AND part = coalesce($3, part)
            AND number > $4 AND number <= $5
        ORDER BY number LIMIT $6
    ) AS item JOIN version USING (feed, number)
    WHERE version.views & $2 <> 0
) AS page
WHERE total - octet_length(content) < $7 ORDER BY number;
