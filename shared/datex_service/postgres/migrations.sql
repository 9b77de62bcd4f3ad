-- name: lock
SELECT pg_advisory_xact_lock(hashtext('datex-node migrations'));

-- name: prepare
SET LOCAL enable_seqscan = on;
-- An administrator may have made the schema for a user who is not allowed to.
DO $$
BEGIN
    IF current_schema() IS NULL THEN
        EXECUTE format('CREATE SCHEMA %I', current_setting('search_path'));
    END IF;
END $$;
CREATE TABLE IF NOT EXISTS migration (
    version integer PRIMARY KEY,
    name text NOT NULL,
    applied_at timestamptz NOT NULL DEFAULT now()
);

-- name: version
SELECT coalesce(max(version), 0) FROM migration;

-- name: record
INSERT INTO migration (version, name) VALUES ($1, $2);
