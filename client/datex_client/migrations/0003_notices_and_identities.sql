-- What the node has dropped or doubts. `peer` is empty for the control centre and the node itself.
CREATE TABLE notice (
    peer text NOT NULL,
    kind text NOT NULL,
    detail text NOT NULL,
    count bigint NOT NULL,
    last timestamptz NOT NULL
);
CREATE UNIQUE INDEX notice_identity ON notice (peer, kind, md5(detail));

-- The situations in which each record is active.
CREATE TABLE record_owner (
    scope text NOT NULL,
    record text NOT NULL,
    situation text NOT NULL
);
CREATE INDEX record_owner_record ON record_owner (md5(record));
INSERT INTO record_owner SELECT supplier || '/' || feed, unnest(record_ids), id FROM item
WHERE feed LIKE 'Situation%';

-- In a row that names no item: the publicationTime of one of the snapshot's messages.
ALTER TABLE seen ADD COLUMN published bigint;

-- Checksums now cover a header's labels. The node fills in those that are NULL, and compares
-- nothing with a digest from before.
UPDATE item SET checksum = NULL WHERE feed NOT LIKE 'Situation%' AND record_ids <> '{}';
UPDATE session SET checks = (
    SELECT json_object_agg(key, json_build_array(value -> 0, NULL)) FROM json_each(checks::json)
) WHERE checks <> '{}';

-- The items whose identity is now finer. The node gives them their new ones, and empties this.
CREATE TABLE former_identity AS
SELECT supplier, feed, id FROM item
WHERE feed IN ('ElaboratedData', 'GenericPublication') AND record_ids <> '{}';
-- The spans over which this database's clock was seen to run steadily, in Unix microseconds and
-- newest first. Retention counts only these.
CREATE TABLE uptime (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    since bigint[] NOT NULL,
    until bigint[] NOT NULL
);
INSERT INTO uptime (since, until)
SELECT ARRAY[moment], ARRAY[moment]
FROM (SELECT (extract(epoch FROM now()) * 1000000)::bigint AS moment) AS clock;
