-- name: sums
SELECT feed, channel, part, sum(checksum) FROM active_item
WHERE supplier = $1 AND feed = ANY($2::text[]) GROUP BY feed, channel, part;
