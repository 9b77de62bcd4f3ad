-- name: forget
DELETE FROM feedback WHERE client = $1;

-- name: list
SELECT * FROM feedback
WHERE client = ANY($1::text[]) AND record = coalesce($2, record)
ORDER BY record, client;
