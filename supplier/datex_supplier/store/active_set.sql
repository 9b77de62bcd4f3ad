-- name: at
SELECT id, least(number, $3::bigint + 1) AS number FROM item
WHERE feed = $1 AND (views & $2 <> 0 OR number > $3);

-- name: above
SELECT id, number FROM item
WHERE feed = $1 AND views <> 0 AND views & $2 = $2 AND number > $3 ORDER BY number;
