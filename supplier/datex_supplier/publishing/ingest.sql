-- name: absent
SELECT id, (
    SELECT marks FROM item WHERE :with_marks AND feed = :feed AND item.id = lacking.id
) AS marks FROM (
    SELECT id FROM item WHERE feed = :feed AND part = :part AND views <> 0
    EXCEPT SELECT unnest(:listed::text[])
) AS lacking
ORDER BY id;

-- name: count_active
SELECT count(*) FROM item WHERE feed = :feed AND part = :part AND views <> 0;

-- name: other_part
-- The first part of the feed, unless :part is that one or has been published before.
SELECT part FROM part WHERE feed = :feed AND view = 1
    AND NOT EXISTS (SELECT FROM part WHERE feed = :feed AND view = 1 AND part = :part)
ORDER BY first_number LIMIT 1;

-- name: expired
SELECT id FROM item WHERE end_time < :before ORDER BY end_time LIMIT 1000;

-- name: earlier_header
SELECT header FROM item JOIN whole_version USING (feed, number)
WHERE feed = :feed AND item.part = :part AND item.views <> 0 AND number <= :upto
ORDER BY number DESC LIMIT 1;
