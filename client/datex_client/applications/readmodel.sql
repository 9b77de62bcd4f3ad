-- name: stamp
-- It differs whenever an item has come, changed or gone. The latest time alone would miss a change
-- that committed late.
SELECT count(*), sum(hashtext(id)), sum(extract(epoch FROM updated_at)::numeric) FROM active_item
WHERE supplier = $1 AND feed = $2 AND part = $3;

-- name: versions
SELECT id, updated_at FROM active_item
WHERE supplier = $1 AND feed = $2 AND part = $3;

-- name: contents
SELECT id, part, header, xml, updated_at FROM active_item
WHERE supplier = $1 AND feed = $2 AND id = ANY($3::text[]);
