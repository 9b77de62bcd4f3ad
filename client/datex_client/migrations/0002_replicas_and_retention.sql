-- Who has each link, poller and other duty. A write that belongs to one checks the tenure, and
-- locks it by the second key, so a former owner can commit nothing once it has been replaced.
CREATE TABLE duty (
    name text PRIMARY KEY,
    tenure bigint NOT NULL,
    report json,
    UNIQUE (name, tenure)
);

CREATE TABLE duty_order (
    duty text NOT NULL,
    kind text NOT NULL,
    number bigint NOT NULL,
    PRIMARY KEY (duty, kind)
);

-- Content is stored once, in `version`, and needs no lock. A change is then only a cursor and a
-- serial, so the lock that orders the cursors is held briefly however large the document.
ALTER TABLE change RENAME TO version;
ALTER TABLE version RENAME cursor TO serial;
ALTER INDEX change_pkey RENAME TO version_pkey;
CREATE INDEX version_item ON version (id, serial);
CREATE TABLE change (
    cursor bigint PRIMARY KEY,
    serial bigint NOT NULL
);
INSERT INTO change SELECT serial, serial FROM version;

-- A row that fits its page is not compressed, which would cost more than all else in writing it.
ALTER TABLE version SET (toast_tuple_target = 8160);

-- Each value is the start of a block of serials, for the versions that one statement writes.
CREATE SEQUENCE serial_block INCREMENT BY 16777216;
SELECT setval('serial_block', head + 1) FROM change_log;

-- `serial` is the item's latest version, and `xml` is NULL where it would only repeat that.
-- The node fills in the checksums that are NULL.
ALTER TABLE item DROP CONSTRAINT item_check, ADD serial bigint, ADD checksum bigint;
ALTER TABLE item SET (fillfactor = 50);  -- room to update a row without touching its index
UPDATE item SET serial = latest.serial
FROM (SELECT supplier, feed, id, max(serial) AS serial FROM version GROUP BY 1, 2, 3) AS latest
WHERE (item.supplier, item.feed, item.id) = (latest.supplier, latest.feed, latest.id);

-- LIMIT makes it one look-up for each item, whatever the size of the log.
CREATE VIEW active_item AS
SELECT supplier, feed, id, part, channel, header, coalesce(item.xml, latest.xml) AS xml,
       record_ids, checksum, created_at, updated_at
FROM item LEFT JOIN LATERAL (
    SELECT xml FROM version WHERE version.serial = item.serial LIMIT 1
) AS latest ON true
WHERE record_ids <> '{}' AND coalesce(item.xml, latest.xml) IS NOT NULL;

-- How far one of our own suppliers has got with each feed, and its digests.
ALTER TABLE session ADD checks text NOT NULL DEFAULT '{}';

-- The bytes of XML ever written to the log. Less those freed, they are its size.
ALTER TABLE change_log ADD written bigint NOT NULL DEFAULT 0;
UPDATE change_log SET written = (SELECT coalesce(sum(octet_length(xml)), 0) FROM version);

-- Gives stored versions their cursors, under a lock that all suppliers share: call it last. It is a
-- function so that another statement can end with it, and save a round trip. Cursors start from the
-- clock, so that a restored or new database reuses none.
CREATE FUNCTION append_changes(serials bigint[], size bigint) RETURNS void
LANGUAGE plpgsql STRICT AS $$
BEGIN
    WITH taken AS (
        UPDATE change_log
        SET head = greatest(head, (extract(epoch FROM clock_timestamp()) * 1000000)::bigint)
                   + cardinality(serials),
            written = written + size
        RETURNING head - cardinality(serials) AS base
    )
    INSERT INTO change (cursor, serial)
    SELECT base + position, serial FROM taken, unnest(serials) WITH ORDINALITY AS new (serial, position);
END $$;

CREATE TABLE compaction (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    compacted bigint NOT NULL DEFAULT 0,  -- the highest cursor removed
    forgotten bigint NOT NULL DEFAULT 0,  -- the highest that ended an item
    freed bigint NOT NULL DEFAULT 0
);
INSERT INTO compaction DEFAULT VALUES;
