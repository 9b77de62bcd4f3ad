-- name: lock_feed
-- Two URLs of one supplier can carry the same feed.
SELECT pg_advisory_xact_lock(hashtext($1), hashtext($2));

-- name: held
-- One look-up for each id. With `id = ANY`, a plan made while the feed was small reads all of it.
-- An item whose row was lost is taken from the log, with no marks; one that lost its content is absent.
SELECT wanted_id, coalesce(item.part, logged.part),
       CASE WHEN $4 OR marks IS NULL THEN coalesce(item.header, logged.header) ELSE '' END, marks,
       CASE WHEN marks IS NULL THEN logged.xml
            WHEN $4 AND record_ids <> '{}' THEN coalesce(item.xml, latest.xml) END,
       channel, published, checksum, logged.number
FROM unnest($3::text[]) AS wanted (wanted_id)
LEFT JOIN LATERAL (
    SELECT * FROM item WHERE supplier = $1 AND feed = $2 AND id = wanted_id LIMIT 1
) AS item ON true
LEFT JOIN LATERAL (SELECT xml FROM version WHERE serial = item.serial LIMIT 1) AS latest ON true
LEFT JOIN LATERAL (
    SELECT * FROM version WHERE marks IS NULL AND id = wanted_id AND supplier = $1 AND feed = $2
    ORDER BY serial DESC LIMIT 1
) AS logged ON NOT logged.ended
WHERE record_ids = '{}' OR coalesce(item.xml, latest.xml, logged.xml) IS NOT NULL;

-- name: write
-- An item's `position` is that of its latest change among these; 0 keeps the version that it has.
WITH block AS (
    SELECT nextval('serial_block') AS base
), versions AS (
    INSERT INTO version (supplier, feed, id, part, number, ended, header, xml, serial)
    SELECT $1, $2, unnest($3::text[]), unnest($4::text[]), unnest($5::bigint[]),
           unnest($6::boolean[]), unnest($7::bytea[]), unnest($8::bytea[]),
           base + generate_series(1, cardinality($3))
    FROM block
), items AS (
    INSERT INTO item AS before (
        supplier, feed, id, part, channel, header, xml, marks, published, checksum, record_ids, serial
    )
    SELECT $1, $2, id, part, channel, header, xml, marks, published, checksum,
           string_to_array(records, chr(31)), base + nullif(position, 0)
    FROM block, unnest(
        $9::text[], $10::text[], $11::text[], $12::bytea[], $13::bytea[], $14::text[],
        $15::bigint[], $16::bigint[], $17::text[], $18::integer[]
    ) AS new (id, part, channel, header, xml, marks, published, checksum, records, position)
    ON CONFLICT (supplier, feed, id) DO UPDATE
    SET channel = excluded.channel, header = excluded.header, xml = excluded.xml,
        record_ids = excluded.record_ids, marks = excluded.marks, published = excluded.published,
        checksum = excluded.checksum, serial = coalesce(excluded.serial, before.serial),
        updated_at = excluded.updated_at
)
SELECT base FROM block;

-- name: renew
UPDATE item SET published = new.published
FROM unnest($3::text[], $4::bigint[]) AS new (id, published), LATERAL (
    SELECT ctid FROM item WHERE supplier = $1 AND feed = $2 AND id = new.id LIMIT 1
) AS found
WHERE item.ctid = found.ctid;

-- name: take_former
WITH taken AS (
    DELETE FROM former_identity WHERE ctid = ANY(ARRAY(SELECT ctid FROM former_identity LIMIT 500))
    RETURNING *
)
SELECT supplier, feed, id, item.channel, published, active_item.header, active_item.xml
FROM taken LEFT JOIN item USING (supplier, feed, id) LEFT JOIN active_item USING (supplier, feed, id);

-- name: without_checksum
SELECT supplier, feed, id, part, header, xml FROM active_item
WHERE checksum IS NULL AND (supplier, feed, id) > ($1, $2, $3)
ORDER BY supplier, feed, id LIMIT 500;

-- name: set_checksum
UPDATE item SET checksum = $4 WHERE supplier = $1 AND feed = $2 AND id = $3 AND checksum IS NULL;
