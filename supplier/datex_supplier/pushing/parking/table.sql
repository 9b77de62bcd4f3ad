-- name: load
SELECT feed, id, first_number, last_number, ending, reason, due, parked_at FROM parked
WHERE client = $1 AND url = $2 AND feed = ANY($3::text[])
ORDER BY parked_at, feed, id;

-- name: save
INSERT INTO parked VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)
ON CONFLICT (client, url, feed, id) DO UPDATE
SET first_number = excluded.first_number, last_number = excluded.last_number,
    ending = excluded.ending, reason = excluded.reason, due = excluded.due,
    parked_at = excluded.parked_at;

-- name: release
DELETE FROM parked WHERE client = $1 AND url = $2 AND feed = $3 AND id = $4;

-- name: retry_all
UPDATE parked SET due = true WHERE client = $1 AND url = $2;
