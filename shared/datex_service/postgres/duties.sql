-- name: fence
-- A connection's application_name is "schema replica", or "schema replica duties" for the one that
-- ticks. A replica is frozen once that one has been still for :takeover seconds.
WITH backend AS (
    SELECT pid, split_part(application_name, ' ', 2) AS replica,
           application_name LIKE '% duties' AS ticks, xact_start IS NOT NULL AS busy,
           coalesce(xact_start, state_change) < now() - make_interval(secs => :takeover) AS old
    FROM pg_stat_activity
    WHERE datname = current_database() AND usename = session_user
        AND starts_with(application_name, split_part(:replica, ' ', 1) || ' ')
        AND NOT starts_with(application_name, :replica)
), alive AS (
    SELECT DISTINCT replica FROM backend WHERE ticks AND old IS NOT TRUE
), frozen AS MATERIALIZED (
    SELECT pid, replica FROM backend
    WHERE old AND (ticks OR busy) AND replica NOT IN (SELECT replica FROM alive)
)
SELECT (SELECT count(*) FROM alive) AS others,
       (SELECT array_agg(DISTINCT replica) FROM frozen WHERE pg_terminate_backend(pid)) AS frozen;

-- name: lock
SELECT name FROM unnest(:duties::text[]) AS name
WHERE pg_try_advisory_lock(hashtextextended(current_setting('search_path') || name, 0));

-- name: unlock
SELECT pg_advisory_unlock(hashtextextended(current_setting('search_path') || name, 0))
FROM unnest(:duties::text[]) AS name;

-- name: take
-- A tenure is the time of its start, so that a restored database repeats none.
INSERT INTO duty (name, tenure)
SELECT unnest(:duties::text[]), (extract(epoch FROM clock_timestamp()) * 1000000)::bigint
ON CONFLICT (name) DO UPDATE SET tenure = greatest(excluded.tenure, duty.tenure + 1), report = NULL
RETURNING name, tenure;

-- name: confirm
SELECT FROM duty WHERE name = :duty AND tenure = :tenure FOR KEY SHARE;

-- name: read
SELECT name, tenure, report,
       (SELECT json_object_agg(kind, number) FROM duty_order WHERE duty_order.duty = name)
FROM unnest(:duties::text[]) AS name LEFT JOIN duty USING (name);

-- name: report
UPDATE duty SET report = new.report::json
FROM unnest(:reports.duty::text[], :reports.json::text[]) AS new (name, report)
WHERE duty.name = new.name;

-- name: order
INSERT INTO duty_order (duty, kind, number)
SELECT unnest(:duties::text[]), :kind, (extract(epoch FROM clock_timestamp()) * 1000000)::bigint
ON CONFLICT (duty, kind) DO UPDATE SET number = excluded.number;

-- name: withdraw
DELETE FROM duty_order WHERE duty = ANY(:duties::text[]) AND kind = :kind;

-- name: done
DELETE FROM duty_order WHERE duty = :duty AND kind = :kind AND number = :number;

-- name: notify
SELECT pg_notify(current_setting('search_path'), topic || '/' || :replica)
FROM unnest(:topics::text[]) AS topic;
