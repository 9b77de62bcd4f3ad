-- name: heads
SELECT name, head FROM feed;

-- name: log
-- Up to $6 versions, and no more of them than it takes to pass $7 bytes.
SELECT number, id, header, xml, record_ids FROM (
    SELECT *, sum(octet_length(xml)) OVER (ORDER BY number ROWS UNBOUNDED PRECEDING) AS total
    FROM version
    WHERE feed = $1 AND views & $2 <> 0 AND part = coalesce($3, part)
        AND number > $4 AND number <= $5 AND xml IS NOT NULL AND (ending OR NOT $8)
        AND (NOT $9 OR EXISTS (
            SELECT FROM item WHERE item.feed = $1 AND item.id = version.id AND item.views & $2 <> 0
        ))
    ORDER BY number LIMIT $6
) AS page
WHERE total - octet_length(xml) < $7 ORDER BY number;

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
