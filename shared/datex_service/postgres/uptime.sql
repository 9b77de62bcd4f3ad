-- name: load
SELECT (extract(epoch FROM now()) * 1000000)::bigint, since, until FROM uptime;

-- name: save
UPDATE uptime SET since = $1, until = $2;
