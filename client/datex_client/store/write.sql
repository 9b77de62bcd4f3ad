-- name: lock_feed
-- Two URLs of one supplier can carry the same feed. sessions.sql takes the same lock.
SELECT pg_advisory_xact_lock(hashtext(:supplier), hashtext(:feed));

-- name: held
-- One look-up for each id. With `id = ANY`, a plan made while the feed was small reads all of it.
-- An item whose row was lost is taken from the log, with no marks; one that lost its content is absent.
-- There is always a row, for the last column.
SELECT found.*, (@latest_dictionary) AS dictionary FROM (SELECT) AS always LEFT JOIN (
    SELECT wanted_id AS id, coalesce(item.part, logged.part) AS part,
           CASE WHEN marks IS NULL THEN logged.header
                WHEN :with_xml THEN coalesce(item.header, latest.header, '')
                ELSE '' END AS header,
           marks,
           CASE WHEN marks IS NULL THEN logged.xml
                WHEN :with_xml AND record_ids <> '{}' THEN coalesce(item.xml, latest.xml) END AS xml,
           channel, published, checksum, logged.number
    FROM unnest(:ids::text[]) AS wanted (wanted_id)
    LEFT JOIN LATERAL (
        SELECT * FROM item WHERE supplier = :supplier AND feed = :feed AND id = wanted_id LIMIT 1
    ) AS item ON true
    LEFT JOIN LATERAL (
        SELECT CASE WHEN :with_xml THEN header END AS header, xml FROM whole_version
        WHERE serial = item.serial LIMIT 1
    ) AS latest ON true
    LEFT JOIN LATERAL (
        SELECT * FROM whole_version
        WHERE marks IS NULL AND hashtext(id) BETWEEN hashtext(wanted_id) AND hashtext(wanted_id)
            AND id = wanted_id AND supplier = :supplier AND feed = :feed
        ORDER BY hashtext(id) DESC, serial DESC LIMIT 1  -- an order that only version_item has
    ) AS logged ON NOT logged.ended
    WHERE record_ids = '{}' OR coalesce(item.xml, latest.xml, logged.xml) IS NOT NULL
) AS found ON true;

-- name: write
-- An item's `position` is that of its latest change among these; 0 keeps the version that it has.
WITH @with_owners, block AS (
    SELECT nextval('serial_block') AS base
), versions AS (
    INSERT INTO version (supplier, feed, id, part, number, ended, header, header_id, xml, size, serial)
    SELECT :supplier, :feed, unnest(:versions.id::text[]), unnest(:versions.part::text[]),
           unnest(:versions.number::bigint[]), unnest(:versions.ended::boolean[]),
           unnest(:versions.header::bytea[]), unnest(:versions.header_id::bytea[]),
           unnest(:versions.xml::bytea[]), unnest(:versions.size::integer[]),
           base + generate_series(1, cardinality(:versions.id))
    FROM block
), items AS (
    INSERT INTO item AS before (
        supplier, feed, id, part, channel, header, xml, marks, published, checksum, record_ids, serial
    )
    SELECT :supplier, :feed, unnest(:items.id::text[]), unnest(:items.part::text[]),
           unnest(:items.channel::text[]), unnest(:items.header::bytea[]),
           unnest(:items.xml::bytea[]), unnest(:items.marks::text[]),
           unnest(:items.published::bigint[]), unnest(:items.checksum::bigint[]),
           string_to_array(unnest(:items.record_ids::text[]), chr(31)),
           base + nullif(unnest(:items.position::integer[]), 0)
    FROM block
    ON CONFLICT (supplier, feed, id) DO UPDATE
    SET channel = excluded.channel, header = excluded.header, xml = excluded.xml,
        record_ids = excluded.record_ids, marks = excluded.marks, published = excluded.published,
        checksum = excluded.checksum, serial = coalesce(excluded.serial, before.serial),
        updated_at = excluded.updated_at
)
SELECT base, owners FROM block, other_owners;

-- name: renew
UPDATE item SET published = new.published
FROM unnest(:renewed.id::text[], :renewed.published::bigint[]) AS new (id, published), LATERAL (
    SELECT ctid FROM item WHERE supplier = :supplier AND feed = :feed AND id = new.id LIMIT 1
) AS found
WHERE item.ctid = found.ctid;

-- name: without_checksum
SELECT supplier, feed, id, 0 AS views, part, header, xml FROM active_item
WHERE checksum IS NULL
    AND (supplier, feed, id) > ((:after::text[])[1], (:after::text[])[2], (:after::text[])[3])
ORDER BY supplier, feed, id LIMIT 500;

-- name: set_checksums
UPDATE item SET checksum = new.checksum
FROM unnest(:rows.supplier::text[], :rows.feed::text[], :rows.id::text[], :rows.checksum::bigint[])
    AS new (supplier, feed, id, checksum)
WHERE (item.supplier, item.feed, item.id) = (new.supplier, new.feed, new.id) AND item.checksum IS NULL;
