-- name: load
SELECT number FROM delta_cursor WHERE supplier = $1 AND feed = $2 AND url = $3;

-- name: save
INSERT INTO delta_cursor (supplier, feed, url, number) VALUES ($1, $2, $3, $4)
ON CONFLICT (supplier, feed) DO UPDATE SET url = excluded.url, number = excluded.number;

-- name: forget
DELETE FROM delta_cursor WHERE supplier = $1 AND feed = $2;
