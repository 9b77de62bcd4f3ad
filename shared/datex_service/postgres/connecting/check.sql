-- name: server
SELECT current_setting('server_version') AS version, current_database() AS database,
       current_user AS login, current_setting('fsync') = 'on' AS fsync,
       current_setting('synchronous_standby_names') <> '' AS waits_for_standby,
       coalesce((SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()), false) AS tls,
       pg_backend_pid() AS backend, own.oid IS NOT NULL AS has_schema,
       coalesce(
           has_schema_privilege(own.oid, 'USAGE') AND has_schema_privilege(own.oid, 'CREATE'),
           has_database_privilege(current_database(), 'CREATE')
       ) AS may_create,
       EXISTS (SELECT FROM pg_class WHERE relnamespace = own.oid AND relname = 'migration') AS installed,
       EXISTS (
           SELECT FROM pg_class WHERE relnamespace = own.oid AND NOT pg_has_role(relowner, 'USAGE')
       ) AS has_foreign_tables,
       (
           SELECT min(relname::text) FROM pg_class, unnest('{SELECT,INSERT,UPDATE,DELETE}'::text[]) AS use
           WHERE relnamespace = own.oid AND relkind = 'r' AND NOT has_table_privilege(pg_class.oid, use)
       ) AS barred_table
FROM (SELECT) AS one LEFT JOIN pg_namespace AS own ON nspname = $1;
