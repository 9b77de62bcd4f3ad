-- How far each webhook's receiver has taken the change log.
CREATE TABLE webhook (
    name text PRIMARY KEY,
    cursor bigint NOT NULL,
    -- Those of `compaction`, as far as the receiver has been told of them or need not be.
    compacted bigint NOT NULL DEFAULT 0,
    forgotten bigint NOT NULL DEFAULT 0,
    -- The database has lost changes that the receiver had, and it has not been told yet.
    restored boolean NOT NULL DEFAULT false,
    failing boolean NOT NULL DEFAULT false,
    since timestamptz NOT NULL DEFAULT now(),  -- when `failing` last changed
    last_error text,
    last_delivery timestamptz
);

-- The situations that have been a danger, each with the first version in which it was.
CREATE TABLE danger (
    supplier text NOT NULL,
    feed text NOT NULL,
    id text NOT NULL,
    serial bigint NOT NULL,
    PRIMARY KEY (supplier, feed, id)
);

-- How far the change log has been searched for them.
CREATE TABLE danger_search (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    cursor bigint NOT NULL DEFAULT 0
);
INSERT INTO danger_search DEFAULT VALUES;
