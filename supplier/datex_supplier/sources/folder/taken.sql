-- name: is_taken
SELECT FROM taken_file WHERE label = :label AND digest = :digest;

-- name: take
-- A row is needed only while its file is in taking/, so a source has about one.
WITH moved AS (DELETE FROM taken_file WHERE source = :source AND label <> ALL(:kept::text[]))
INSERT INTO taken_file (label, digest, source) VALUES (:label, :digest, :source)
ON CONFLICT DO NOTHING
RETURNING taken_at;

-- name: last
SELECT max(taken_at) AS taken_at FROM taken_file WHERE source = :source;

-- name: forget_others
-- Not at once, since a source may only have been renamed, or be left out for a while.
DELETE FROM taken_file
WHERE source <> ALL(:sources::text[]) AND taken_at < now() - interval '30 days';
