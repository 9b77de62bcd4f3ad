-- name: given_marks
-- Of those items that went out otherwise than they were given. One look-up for each id.
SELECT item.id, given_marks FROM unnest(:ids::text[]) AS wanted (wanted_id)
CROSS JOIN LATERAL (SELECT * FROM item WHERE feed = :feed AND id = wanted_id LIMIT 1) AS item
WHERE given_marks IS NOT NULL;

-- name: feeds_of
SELECT DISTINCT feed FROM item_source WHERE source = :source;
