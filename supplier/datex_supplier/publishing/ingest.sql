-- name: lock_feed
-- The last number given, raised to the clock so that a restored database reuses none.
SELECT greatest(head, (extract(epoch FROM clock_timestamp()) * 1000000)::bigint)
FROM feed WHERE name = $1 FOR UPDATE;

-- name: held
-- One look-up for each id. With `id = ANY`, a plan made while the feed was small reads all of it.
-- $3: with the content, as view 1 has it: the unfiltered feed with nothing left out.
SELECT item.id, item.part, coalesce(version.header, ''), item.marks,
       CASE WHEN item.views <> 0 THEN coalesce(version.remainder, version.xml) END AS xml,
       item.views, coalesce(checksum, 0), coalesce(public_checksum, 0), published,
       given_marks, given_xml
FROM unnest($2::text[]) AS wanted (wanted_id)
CROSS JOIN LATERAL (SELECT * FROM item WHERE feed = $1 AND id = wanted_id LIMIT 1) AS item
LEFT JOIN LATERAL (
    SELECT * FROM version WHERE $3 AND feed = $1 AND number = item.number AND views & 1 <> 0 LIMIT 1
) AS version ON true;

-- name: absent
SELECT id FROM item WHERE feed = $1 AND part = $2 AND views <> 0
EXCEPT SELECT unnest($3::text[])
ORDER BY id;

-- name: count_active
SELECT count(*) FROM item WHERE feed = $1 AND part = $2 AND views <> 0;

-- name: other_part
-- The first part of the feed, unless the part $2 is that one or has been published before.
SELECT part FROM part WHERE feed = $1 AND view = 1
    AND NOT EXISTS (SELECT FROM part WHERE feed = $1 AND view = 1 AND part = $2)
ORDER BY first_number LIMIT 1;

-- name: renew
UPDATE item SET published = $3 WHERE ctid = ANY(ARRAY(
    SELECT (SELECT ctid FROM item WHERE feed = $1 AND id = wanted) FROM unnest($2::text[]) AS wanted
));

-- name: expired
SELECT id FROM item WHERE end_time < $1 ORDER BY end_time LIMIT 1000;

-- name: write_items
WITH versions AS (
    INSERT INTO version (feed, part, number, views, id, header, xml, ending, remainder, record_ids)
    SELECT $1, $2, unnest($8::bigint[]), unnest($9::smallint[]), unnest($10::text[]),
           unnest($11::bytea[]), unnest($12::bytea[]), unnest($13::boolean[]), unnest($14::bytea[]),
           string_to_array(unnest($15::text[]), chr(31))
), items AS (
    INSERT INTO item (
        feed, part, id, number, views, marks, end_time, checksum, public_checksum, published,
        given_marks, given_xml
    )
    SELECT $1, $2, * FROM unnest(
        $16::text[], $17::bigint[], $18::smallint[], $19::text[], $20::bigint[],
        $21::bigint[], $22::bigint[], $23::bigint[], $24::text[], $25::bytea[]
    )
    ON CONFLICT (feed, id) DO UPDATE
    SET number = excluded.number, views = excluded.views, marks = excluded.marks,
        end_time = excluded.end_time, checksum = excluded.checksum,
        public_checksum = excluded.public_checksum, published = excluded.published,
        given_marks = excluded.given_marks, given_xml = excluded.given_xml
), parts AS (
    INSERT INTO part AS before (feed, part, view, first_number, number, digest)
    SELECT $1, $2, view, number, number, added
    FROM unnest($5::smallint[], $6::bigint[], $7::bigint[]) AS changed (view, number, added)
    ON CONFLICT (feed, view, part) DO UPDATE
    SET number = excluded.number, changed_at = excluded.changed_at,
        digest = (before.digest + excluded.digest) % (1::bigint << 60)
)
UPDATE feed SET head = $3, written = written + $4 WHERE name = $1;

-- name: earlier_header
SELECT header FROM item JOIN version USING (feed, number)
WHERE feed = $1 AND item.part = $2 AND item.views <> 0 AND number <= $3
ORDER BY number DESC LIMIT 1;

-- name: former_parts
SELECT DISTINCT feed, part FROM former_identity;

-- name: take_former
WITH taken AS (DELETE FROM former_identity WHERE feed = $1 AND part = $2 RETURNING feed, id)
SELECT id, header, xml FROM taken JOIN item USING (feed, id) JOIN version USING (feed, number, id)
WHERE item.views <> 0 AND version.views & 1 <> 0 ORDER BY number;

-- name: without_checksum
SELECT feed, item.id, item.part, number, version.views, header, coalesce(remainder, xml)
FROM (
    SELECT * FROM item WHERE views <> 0 AND checksum IS NULL AND (feed, id) > ($1, $2)
    ORDER BY feed, id LIMIT 500
) AS item JOIN version USING (feed, number)
WHERE version.views & item.views & 17 <> 0 ORDER BY feed, item.id;

-- name: set_checksums
UPDATE item SET checksum = $4, public_checksum = $5 WHERE feed = $1 AND id = $2 AND number = $3;

-- name: mend_digests
-- Mends a digest that no longer fits its items. Adding the error, and not setting the sum, is right
-- even if a publication commits meanwhile. Views from 16 up are the public's.
WITH sums AS (
    SELECT feed, part, views, sum(checksum) AS of_all, sum(public_checksum) AS of_public
    FROM item WHERE views <> 0 GROUP BY feed, part, views
), errors AS (
    SELECT feed, view, part, (
        SELECT coalesce(sum(CASE WHEN view < 16 THEN of_all ELSE of_public END), 0) FROM sums
        WHERE sums.feed = part.feed AND sums.part = part.part AND sums.views & view <> 0
    ) % (1::bigint << 60) - digest AS error
    FROM part
)
UPDATE part SET digest = (digest + error + (1::bigint << 60)) % (1::bigint << 60)
FROM errors
WHERE (part.feed, part.view, part.part) = (errors.feed, errors.view, errors.part) AND error <> 0;
