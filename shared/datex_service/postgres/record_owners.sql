-- name: save
-- Removes the pairs $4, $5 and adds $2, $3. Returns the situations that had those records already.
WITH removed AS (
    DELETE FROM record_owner WHERE ctid = ANY(ARRAY(
        SELECT found.ctid FROM unnest($4::text[], $5::text[]) AS gone (record, situation), LATERAL (
            SELECT ctid FROM record_owner
            WHERE md5(record) = md5(gone.record) AND scope = $1 AND situation = gone.situation
            OFFSET 0
        ) AS found
    ))
    RETURNING ctid
), added AS (
    INSERT INTO record_owner SELECT $1, * FROM unnest($2::text[], $3::text[])
)
SELECT begun.record, found.situation FROM unnest($2::text[]) AS begun (record), LATERAL (
    SELECT ctid, situation FROM record_owner
    WHERE md5(record) = md5(begun.record) AND scope = $1 OFFSET 0
) AS found
WHERE found.ctid NOT IN (SELECT ctid FROM removed);
