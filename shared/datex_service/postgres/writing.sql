-- Pieces of both roles' statements, so that a change is one round trip. A role's file names one
-- as @piece. :scope names the feed.

-- name: latest_dictionary
SELECT id FROM dictionary WHERE scope = :scope ORDER BY samples DESC LIMIT 1

-- name: with_owners
-- Updates record_owner. `other_owners` has the situations that had a begun record already.
former_owners AS (
    DELETE FROM record_owner WHERE ctid = ANY(ARRAY(
        SELECT found.ctid
        FROM unnest(:gone.record::text[], :gone.situation::text[]) AS gone (record, situation),
        LATERAL (
            SELECT ctid FROM record_owner
            WHERE md5(record) = md5(gone.record) AND scope = :scope AND situation = gone.situation
            OFFSET 0
        ) AS found
    ))
    RETURNING ctid
), new_owners AS (
    INSERT INTO record_owner
    SELECT :scope, * FROM unnest(:begun.record::text[], :begun.situation::text[])
), other_owners AS (
    SELECT array_agg((begun.record, found.situation)) AS owners
    FROM unnest(:begun.record::text[]) AS begun (record), LATERAL (
        SELECT ctid, situation FROM record_owner
        WHERE md5(record) = md5(begun.record) AND scope = :scope OFFSET 0
    ) AS found
    WHERE found.ctid NOT IN (SELECT ctid FROM former_owners)
)
