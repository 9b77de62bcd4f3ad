-- name: add_headers
INSERT INTO header AS before (id, packed)
SELECT * FROM unnest(:headers.id::bytea[], :headers.packed::bytea[])
ON CONFLICT (id) DO UPDATE SET uses = before.uses + 1;

-- name: remove_unused_headers
-- A writer raises `uses`, so one that commits meanwhile makes the join fail, and keeps its header.
DELETE FROM header WHERE id = ANY(ARRAY(
    SELECT header.id FROM header JOIN header AS seen USING (id, uses)
    WHERE (SELECT true FROM version WHERE header_id = header.id LIMIT 1) IS NULL
    FOR UPDATE OF header SKIP LOCKED
));
