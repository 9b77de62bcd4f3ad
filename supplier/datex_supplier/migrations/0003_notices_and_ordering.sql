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
INSERT INTO record_owner SELECT feed, mark.key, id FROM item, json_each(marks::json) AS mark
WHERE feed = 'SituationPublication' AND views <> 0 AND mark.key <> '' AND mark.value ->> 3 = 'false';

-- The publicationTime of the document that brought the item, in Unix microseconds.
ALTER TABLE item ADD published bigint;
-- A situation as the control centre gave it, where it goes out with other versions; see stamping.py.
ALTER TABLE item ADD given_marks text, ADD given_xml bytea;

-- Checksums now cover a header's labels. The node fills in those that are NULL.
UPDATE item SET checksum = NULL WHERE feed <> 'SituationPublication' AND views <> 0;

-- The items whose identity is now finer. The node gives them their new ones, and empties this.
CREATE TABLE former_identity AS
SELECT feed, part, id FROM item WHERE feed IN ('ElaboratedData', 'GenericPublication') AND views <> 0;
-- `source` always has its row. `heard_at`, from which silence counts, is null without source_timeout.
-- It may be the time when that was set, so it does not tell when the last publication was.
ALTER TABLE source ALTER heard_at DROP NOT NULL, ADD published_at timestamptz;
-- The client has reported on a whole situation, whose id is in `record`.
ALTER TABLE feedback ADD COLUMN of_situation boolean NOT NULL DEFAULT false;
