-- What a feed's XML is compressed against; see compression.py. `samples` items went into it.
CREATE TABLE dictionary (
    id bytea PRIMARY KEY,
    scope text NOT NULL,
    samples integer NOT NULL,
    content bytea NOT NULL
);
CREATE INDEX dictionary_scope ON dictionary (scope, samples);

-- Each distinct header, once; see packing.py. Every transaction that refers to one raises `uses`.
CREATE TABLE header (
    id bytea PRIMARY KEY,
    packed bytea NOT NULL,
    uses bigint NOT NULL DEFAULT 1
);

-- A row has either `header` or `header_id`. `size` is that of its XML, where `xml` is compressed.
-- Earlier rows stay as they are.
ALTER TABLE version ALTER header DROP NOT NULL, ADD header_id bytea, ADD size integer,
    ALTER xml SET STORAGE EXTERNAL;
CREATE INDEX version_header ON version (header_id) WHERE header_id IS NOT NULL;

-- Versions as they are read: earlier and later rows alike.
CREATE VIEW whole_version AS
SELECT serial, supplier, feed, id, part, number, ended,
       coalesce(header, (SELECT packed FROM header WHERE header.id = header_id)) AS header,
       xml, coalesce(size, octet_length(xml)) AS size, received_at
FROM version;

-- Like its `xml`, an item's `header` is NULL where it would only repeat its latest version's.
ALTER TABLE item ALTER header DROP NOT NULL;

CREATE OR REPLACE VIEW active_item AS
SELECT supplier, feed, id, part, channel, coalesce(item.header, latest.header) AS header,
       coalesce(item.xml, latest.xml) AS xml, record_ids, checksum, created_at, updated_at
FROM item LEFT JOIN LATERAL (
    SELECT header, xml FROM whole_version WHERE serial = item.serial LIMIT 1
) AS latest ON true
WHERE record_ids <> '{}' AND coalesce(item.xml, latest.xml) IS NOT NULL;

-- The ids themselves made this index a fifth of the log. Its condition always holds, and keeps a
-- plan that was made on an empty table from using it to look for a serial.
DROP INDEX version_item;
CREATE INDEX version_item ON version (hashtext(id), serial) WHERE hashtext(id) IS NOT NULL;
