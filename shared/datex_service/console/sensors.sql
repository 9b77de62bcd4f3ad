-- name: parts
-- Both roles have this table. At a client, a part that a supplier lacks only has no items.
SELECT DISTINCT part FROM item WHERE feed = :feed ORDER BY part;
