-- name: load
SELECT feed, id, first_number, last_number, ending, reason, due, parked_at FROM parked
WHERE client = :client AND url = :url AND feed = ANY(:feeds::text[])
ORDER BY parked_at, feed, id;

-- name: save
INSERT INTO parked
VALUES (:client, :url, :feed, :id, :first_number, :last_number, :ending, :reason, :due, :parked_at)
ON CONFLICT (client, url, feed, id) DO UPDATE
SET first_number = excluded.first_number, last_number = excluded.last_number,
    ending = excluded.ending, reason = excluded.reason, due = excluded.due,
    parked_at = excluded.parked_at;

-- name: release
DELETE FROM parked WHERE client = :client AND url = :url AND feed = :feed AND id = :id;

-- name: retry_all
UPDATE parked SET due = true WHERE client = :client AND url = :url;
