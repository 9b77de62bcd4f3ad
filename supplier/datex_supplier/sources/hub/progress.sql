-- name: install
INSERT INTO hub_progress (source, stream) VALUES (:source, :stream) ON CONFLICT DO NOTHING;

-- name: load
SELECT step, progress FROM hub_progress WHERE source = :source AND stream = :stream;

-- name: save
UPDATE hub_progress
SET step = step + 1, progress = :progress,
    last_publication = CASE WHEN :published THEN now() ELSE last_publication END
WHERE source = :source AND stream = :stream AND step = :step
RETURNING step;

-- name: report
UPDATE hub_progress SET online = :error::text IS NULL, last_error = coalesce(:error, last_error)
WHERE source = :source AND stream = :stream;

-- name: status
SELECT bool_and(online) AS online,
       (array_agg(last_error ORDER BY online, last_error))[1] AS last_error,
       max(last_publication) AS last_publication
FROM hub_progress WHERE source = :source AND stream = ANY(:streams::text[]);
