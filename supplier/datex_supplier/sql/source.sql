-- name: watch
INSERT INTO source DEFAULT VALUES ON CONFLICT DO NOTHING;

-- name: stop_watching
DELETE FROM source;

-- name: heard
UPDATE source SET heard_at = now();

-- name: silence
SELECT extract(epoch FROM now() - heard_at)::float FROM source;
