-- name: ids
-- The second step of an identity is the site, in measured and in elaborated data alike.
SELECT id FROM item
WHERE supplier = :supplier AND feed = :feed AND id >= :first AND record_ids <> '{}'
    AND (id <> :first OR :with_first) AND coalesce(split_part(id, '/', 2) = ANY(:sites::text[]), true)
ORDER BY id LIMIT :most;

-- name: contents
SELECT found.* FROM unnest(:ids::text[]) WITH ORDINALITY AS wanted (wanted_id, position), LATERAL (
    SELECT id, part, header, xml, updated_at FROM active_item
    WHERE supplier = :supplier AND feed = :feed AND id = wanted_id LIMIT 1
) AS found
ORDER BY position;
