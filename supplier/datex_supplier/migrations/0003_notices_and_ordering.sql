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
-- The feed's head when a restriction last changed the public's log. NULL until the node has applied
-- the restrictions that the log already holds.
ALTER TABLE feed ADD withdrawn bigint;
CREATE INDEX version_public ON version (id) WHERE feed = 'SituationPublication' AND views & 240 <> 0;
-- The removals of items that have no ending of their own.
CREATE INDEX version_removal ON version (feed, id, number) WHERE xml IS NULL;
CREATE INDEX version_public_removal ON version (feed, number) WHERE xml IS NULL AND views & 16 <> 0;
