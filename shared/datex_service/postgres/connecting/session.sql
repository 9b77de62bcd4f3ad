-- name: set_up
-- The aggregate makes the settings first. A commit must be durable before it is acknowledged, so
-- synchronous_commit is then raised, and is pinned against a reload of the server.
WITH made AS MATERIALIZED (
    SELECT count(set_config(name, value, false))
    FROM unnest($1::text[], $2::text[]) AS setting (name, value)
), given AS MATERIALIZED (
    SELECT current_setting('synchronous_commit') AS commits,
           'on' IN (
               current_setting('transaction_read_only'),
               current_setting('default_transaction_read_only')
           ) AS read_only
    FROM made
)
SELECT extract(epoch FROM pg_postmaster_start_time())::text AS started, read_only, commits,
       set_config(
           'synchronous_commit', CASE commits WHEN 'remote_apply' THEN commits ELSE 'on' END, false
       ) AS commits_now
FROM given;

-- name: contents
-- `elsewhere` is a schema of the user's default search path that has the tables $2.
SELECT current_setting('server_encoding') AS encoding,
       EXISTS (
           SELECT FROM pg_tables WHERE schemaname = $1 AND tablename = 'migration'
       ) AS installed,
       (
           SELECT schemaname FROM pg_tables
           WHERE tablename = ANY($2::text[]) AND schemaname <> $1 AND schemaname IN (
               SELECT replace(trim(entry, ' "'), '$user', current_user)
               FROM pg_settings, unnest(string_to_array(reset_val || ',public', ',')) AS entry
               WHERE name = 'search_path'
           )
           GROUP BY schemaname HAVING count(*) = cardinality($2::text[]) LIMIT 1
       ) AS elsewhere;
