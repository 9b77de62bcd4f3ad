-- name: parts
SELECT part FROM item WHERE supplier = $1 AND feed = $2
GROUP BY part ORDER BY min(created_at), part;

-- name: active
SELECT id, header, xml FROM active_item WHERE supplier = $1 AND feed = $2 AND part = $3
ORDER BY updated_at, id;
