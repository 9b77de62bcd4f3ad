-- One row per feed. Its lock is held from numbering to commit, so numbers become visible in order.
CREATE TABLE feed (
    name text PRIMARY KEY,
    head bigint NOT NULL DEFAULT 0
);

-- The outgoing buffer: every version of every item, for all clients.
CREATE TABLE version (
    feed text NOT NULL,
    number bigint NOT NULL CHECK (number > 0),
    id text NOT NULL,
    part text NOT NULL,
    header bytea NOT NULL,
    -- As a change is delivered. NULL for the removal of an item that has no ending of its own.
    xml bytea,
    -- Whether this version ends any record, and if so what is left for a snapshot.
    ending boolean NOT NULL,
    remainder bytea,
    record_ids text[] NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (feed, number),
    CHECK (ending OR (xml IS NOT NULL AND remainder IS NULL))
);

-- The latest version of each item. Ended items stay, so that an older version cannot revive them.
CREATE TABLE item (
    feed text NOT NULL,
    id text NOT NULL,
    part text NOT NULL,
    number bigint NOT NULL,
    active boolean NOT NULL,
    marks text NOT NULL,
    PRIMARY KEY (feed, id)
);
CREATE INDEX item_active ON item (feed, number) WHERE active;

-- The highest number that the client at `url` has acknowledged.
CREATE TABLE link_cursor (
    client text NOT NULL,
    url text NOT NULL,
    feed text NOT NULL,
    number bigint NOT NULL,
    snapshot_owed boolean NOT NULL,
    PRIMARY KEY (client, url, feed)
);
