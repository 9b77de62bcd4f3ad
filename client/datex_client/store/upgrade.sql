-- name: take_former
WITH taken AS (
    DELETE FROM former_identity WHERE ctid = ANY(ARRAY(SELECT ctid FROM former_identity LIMIT 500))
    RETURNING *
)
SELECT supplier, feed, id, item.channel, published, active_item.header, active_item.xml
FROM taken LEFT JOIN item USING (supplier, feed, id) LEFT JOIN active_item USING (supplier, feed, id);
