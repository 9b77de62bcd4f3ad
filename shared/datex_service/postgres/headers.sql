-- name: remove_unused
-- A writer raises `uses`, so one that commits meanwhile makes the join fail, and keeps its header.
DELETE FROM header WHERE id = ANY(ARRAY(
    SELECT header.id FROM header JOIN header AS seen USING (id, uses)
    WHERE (SELECT true FROM version WHERE header_id = header.id LIMIT 1) IS NULL
    FOR UPDATE OF header SKIP LOCKED
));
