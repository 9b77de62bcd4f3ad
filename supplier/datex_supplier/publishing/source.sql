-- name: watch
-- Silence counts from now, unless it is being counted already.
INSERT INTO source DEFAULT VALUES
ON CONFLICT (only_row) DO UPDATE SET heard_at = coalesce(source.heard_at, now())
RETURNING published_at;

-- name: stop_watching
INSERT INTO source (heard_at) VALUES (NULL)
ON CONFLICT (only_row) DO UPDATE SET heard_at = NULL
RETURNING published_at;

-- name: heard
UPDATE source SET heard_at = now(), published_at = now();

-- name: published
-- $1 seconds ago, so that every replica goes by one clock.
UPDATE source SET published_at = greatest(published_at, now() - make_interval(secs => $1));

-- name: state
-- $1 is source_timeout, or null.
SELECT published_at, coalesce(extract(epoch FROM now() - heard_at)::float > $1, false) AS silent
FROM source;
