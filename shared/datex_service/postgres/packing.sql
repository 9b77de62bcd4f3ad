-- name: add_headers
INSERT INTO header AS before (id, packed)
SELECT * FROM unnest(:headers.id::bytea[], :headers.packed::bytea[])
ON CONFLICT (id) DO UPDATE SET uses = before.uses + 1;

-- name: remove_unused_headers
-- A writer raises `uses`. If it commits meanwhile, the row that we lock differs from the row that
-- we saw, and so it stays.
DELETE FROM header WHERE id = ANY(ARRAY(
    SELECT id FROM header
    WHERE (SELECT true FROM version WHERE header_id = header.id LIMIT 1) IS NULL
        AND uses = (SELECT uses FROM header AS seen WHERE seen.id = header.id)
    FOR UPDATE SKIP LOCKED
));
