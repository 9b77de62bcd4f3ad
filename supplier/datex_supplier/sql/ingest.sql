-- name: lock_feed
-- The last number given, raised to the clock so that a restored database reuses none.
SELECT greatest(head, (extract(epoch FROM clock_timestamp()) * 1000000)::bigint)
FROM feed WHERE name = $1 FOR UPDATE;

-- name: held
-- One look-up for each id. With `id = ANY`, a plan made while the feed was small reads all of it.
-- $3: with the content, as view 1 has it: the unfiltered feed with nothing left out.
SELECT item.id, item.part, coalesce(version.header, ''), item.marks,
       CASE WHEN item.views <> 0 THEN coalesce(version.remainder, version.xml) END AS xml,
       item.views, coalesce(checksum, 0), coalesce(public_checksum, 0)
FROM unnest($2::text[]) AS wanted (wanted_id)
CROSS JOIN LATERAL (SELECT * FROM item WHERE feed = $1 AND id = wanted_id LIMIT 1) AS item
LEFT JOIN LATERAL (
    SELECT * FROM version WHERE $3 AND feed = $1 AND number = item.number AND views & 1 <> 0 LIMIT 1
) AS version ON true;

-- name: absent
SELECT id FROM item WHERE feed = $1 AND part = $2 AND views <> 0
EXCEPT SELECT unnest($3::text[])
ORDER BY id;

-- name: expired
SELECT id FROM item WHERE end_time < $1 ORDER BY end_time LIMIT 1000;

-- name: write_items
WITH versions AS (
    INSERT INTO version (feed, part, number, views, id, header, xml, ending, remainder, record_ids)
    SELECT $1, $2, unnest($15::bigint[]), unnest($16::smallint[]), unnest($17::text[]),
           unnest($18::bytea[]), unnest($19::bytea[]), unnest($20::boolean[]), unnest($21::bytea[]),
           string_to_array(unnest($22::text[]), chr(31))
), items AS (
    INSERT INTO item (feed, part, id, number, views, marks, end_time, checksum, public_checksum)
    SELECT $1, $2, * FROM unnest(
        $8::text[], $9::bigint[], $10::smallint[], $11::text[], $12::bigint[],
        $13::bigint[], $14::bigint[]
    )
    ON CONFLICT (feed, id) DO UPDATE
    SET number = excluded.number, views = excluded.views, marks = excluded.marks,
        end_time = excluded.end_time, checksum = excluded.checksum,
        public_checksum = excluded.public_checksum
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
