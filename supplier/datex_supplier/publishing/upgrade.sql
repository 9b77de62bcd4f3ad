-- name: former_parts
SELECT DISTINCT feed, part FROM former_identity;

-- name: take_former
WITH taken AS (DELETE FROM former_identity WHERE feed = :feed AND part = :part RETURNING feed, id)
SELECT id, header, xml
FROM taken JOIN item USING (feed, id) JOIN whole_version AS version USING (feed, number, id)
WHERE item.views <> 0 AND version.views & 1 <> 0 ORDER BY number;
