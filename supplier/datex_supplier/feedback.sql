-- name: replace
WITH forgotten AS (DELETE FROM feedback WHERE client = :client)
INSERT INTO feedback SELECT :client, * FROM unnest(
    :rows.record::text[], :rows.version::text[], :rows.status::text[], :rows.reason::text[],
    :rows.applications::json[], :rows.of_situation::boolean[]
);

-- name: list
SELECT * FROM feedback
WHERE client = ANY(:clients::text[]) AND record = coalesce(:record, record)
ORDER BY record, client;
