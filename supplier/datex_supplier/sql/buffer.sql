-- name: heads
SELECT name, head FROM feed;

-- name: log
-- Up to $4 versions, and no more of them than it takes to pass $5 bytes.
SELECT number, id, header, xml, record_ids FROM (
    SELECT *, sum(octet_length(xml)) OVER (ORDER BY number ROWS UNBOUNDED PRECEDING) AS total
    FROM version
    WHERE feed = $1 AND number > $2 AND number <= $3 AND xml IS NOT NULL AND (ending OR NOT $6)
    ORDER BY number LIMIT $4
) AS page
WHERE total - octet_length(xml) < $5 ORDER BY number;

-- name: active
SELECT number, id, header, content AS xml, record_ids FROM (
    SELECT version.*, coalesce(remainder, xml) AS content,
           sum(octet_length(coalesce(remainder, xml)))
               OVER (ORDER BY number ROWS UNBOUNDED PRECEDING) AS total
    FROM (
        SELECT feed, number FROM item
        WHERE feed = $1 AND active AND number > $2 AND number <= $3
        ORDER BY number LIMIT $4
    ) AS item JOIN version USING (feed, number)
) AS page
WHERE total - octet_length(content) < $5 ORDER BY number;
