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

-- Here, so that no replica ever finds the tables without these rows.
INSERT INTO feed (name) VALUES
    ('SituationPublication'), ('VmsTablePublication'), ('VmsPublication'),
    ('MeasurementSitesPublication'), ('MeasuredDataPublication'), ('ElaboratedDataSites'),
    ('ElaboratedData'), ('GenericPublication')
ON CONFLICT DO NOTHING;

-- A row that fits its page is not compressed, which would cost more than all else in writing it.
ALTER TABLE version SET (toast_tuple_target = 8160);

-- What each item adds to the digests of its views. The node fills in those that are NULL.
ALTER TABLE item ADD checksum bigint, ADD public_checksum bigint;
ALTER TABLE part ADD digest bigint NOT NULL DEFAULT 0;

-- The bytes of XML ever written to the log. Less those freed, they are its size.
ALTER TABLE feed ADD written bigint NOT NULL DEFAULT 0;
UPDATE feed SET written = (
    SELECT coalesce(sum(octet_length(xml)), 0) FROM version WHERE version.feed = feed.name
);

-- What compaction has removed of the versions that had these `views`.
CREATE TABLE compaction (
    feed text NOT NULL,
    views smallint NOT NULL,
    compacted bigint NOT NULL,  -- the highest number
    forgotten bigint NOT NULL,  -- the highest that carried an ending
    freed bigint NOT NULL,
    PRIMARY KEY (feed, views)
);

-- Items that a link passes over, because its client kept denying them.
CREATE TABLE parked (
    client text NOT NULL,
    url text NOT NULL,
    feed text NOT NULL,
    id text NOT NULL,
    first_number bigint NOT NULL,  -- a retry starts here
    last_number bigint NOT NULL,
    ending boolean NOT NULL,  -- it ends a record, which no later version will repeat
    reason text NOT NULL,
    due boolean NOT NULL,
    parked_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (client, url, feed, id)
);
