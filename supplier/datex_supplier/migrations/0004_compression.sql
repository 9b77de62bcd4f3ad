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
SELECT feed, number, views, id, part,
       coalesce(header, (SELECT packed FROM header WHERE header.id = header_id)) AS header,
       xml, coalesce(size, octet_length(xml)) AS size, ending, remainder, record_ids, created_at
FROM version;
