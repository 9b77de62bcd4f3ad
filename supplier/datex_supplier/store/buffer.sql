-- name: feed_heads
-- Each feed's head, with the digests of its parts in the :views. One statement, so they agree.
-- If :public, with the number at which something was last withdrawn from the public's view, 16.
SELECT name, head, CASE WHEN :public THEN greatest(0, withdrawn, (
           SELECT max(number) FROM version
           WHERE version.feed = feed.name AND xml IS NULL AND views & 16 <> 0
       )) END, view, part, digest
FROM feed LEFT JOIN part ON part.feed = feed.name AND view & :views <> 0 AND digest <> 0;

-- name: horizon
SELECT coalesce(max(compacted), 0), coalesce(max(forgotten), 0) FROM compaction
WHERE feed = :feed AND views & :view <> 0;

-- name: log
-- Up to :max_items versions, and no more of them than it takes to pass :max_bytes bytes.
-- :skips_removed leaves out what precedes an item's removal.
SELECT number, id, header, coalesce(xml, '') AS xml, record_ids, ending FROM (
    SELECT *, coalesce(sum(size) OVER (
        ORDER BY number ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    ), 0) AS before
    FROM whole_version AS version
    WHERE feed = :feed AND views & :view <> 0 AND part = coalesce(:part, part)
        AND number > :after AND number <= :upto
        AND (xml IS NOT NULL OR :removals) AND (ending OR NOT :endings_only)
        AND (NOT :skips_removed OR NOT EXISTS (
            SELECT FROM version AS removal
            WHERE removal.feed = :feed AND removal.id = version.id AND removal.xml IS NULL
                AND removal.views & :view <> 0 AND removal.number > version.number
        ))
    ORDER BY number LIMIT :max_items
) AS page
WHERE before < :max_bytes ORDER BY number;

-- name: next_of_item
SELECT number, id, header, coalesce(xml, '') AS xml, record_ids, ending
FROM whole_version AS version
WHERE feed = :feed AND views & :view <> 0 AND id = :id AND number > :after AND number <= :upto
    AND (xml IS NOT NULL OR :removals) AND (NOT :skips_removed OR NOT EXISTS (
        SELECT FROM version AS removal
        WHERE removal.feed = :feed AND removal.id = :id AND removal.xml IS NULL
            AND removal.views & :view <> 0 AND removal.number > version.number
    ))
ORDER BY number LIMIT 1;

-- name: active
SELECT number, id, header, content AS xml, record_ids FROM (
    SELECT version.*, coalesce(remainder, xml) AS content,
           coalesce(octet_length(remainder), size) AS content_size,
           sum(coalesce(octet_length(remainder), size))
               OVER (ORDER BY number ROWS UNBOUNDED PRECEDING) AS total
    FROM (
        SELECT feed, number FROM item
        WHERE feed = :feed AND views <> 0 AND views & :view <> 0 AND part = coalesce(:part, part)
            AND number > :after AND number <= :upto
        ORDER BY number LIMIT :max_items
    ) AS item JOIN whole_version AS version USING (feed, number)
    WHERE version.views & :view <> 0
) AS page
WHERE total - content_size < :max_bytes ORDER BY number;
