-- One row per unfiltered feed. Its lock is held from numbering to commit, so numbers become
-- visible in order.
CREATE TABLE feed (
    name text PRIMARY KEY,
    head bigint NOT NULL DEFAULT 0,
    created_at timestamptz NOT NULL DEFAULT now()
);

-- The outgoing buffer: every version of every item, for all clients.
-- `views` has a bit for each filter and audience that is sent this row; see views.py.
CREATE TABLE version (
    feed text NOT NULL,
    number bigint NOT NULL CHECK (number > 0),
    views smallint NOT NULL CHECK (views > 0),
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
    PRIMARY KEY (feed, number, views),
    CHECK (ending OR (xml IS NOT NULL AND remainder IS NULL))
);

-- The latest version of each item. Ended items stay, so that an older version cannot revive them.
CREATE TABLE item (
    feed text NOT NULL,
    id text NOT NULL,
    part text NOT NULL,
    number bigint NOT NULL,
    views smallint NOT NULL,  -- those in which it is active; 0 once it is over
    marks text NOT NULL,
    end_time bigint,  -- the earliest overallEndTime of its active records, in Unix microseconds
    PRIMARY KEY (feed, id)
);
CREATE INDEX item_active ON item (feed, number) WHERE views <> 0;
CREATE INDEX item_expiring ON item (end_time) WHERE end_time IS NOT NULL;

-- The last change to each part of each view, which is what a file or a Pull serves.
CREATE TABLE part (
    feed text NOT NULL,
    view smallint NOT NULL,
    part text NOT NULL,
    first_number bigint NOT NULL,
    number bigint NOT NULL,
    changed_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (feed, view, part)
);

-- The Last-Modified given to the latest version of a file that anyone has read.
CREATE TABLE file_time (
    feed text NOT NULL,
    view smallint NOT NULL,
    part text NOT NULL,
    number bigint NOT NULL,
    modified timestamptz NOT NULL,
    PRIMARY KEY (feed, view, part)
);

-- When the control centre was last heard from. It has a row only while source_timeout is set.
CREATE TABLE source (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    heard_at timestamptz NOT NULL DEFAULT now()
);

-- The highest number that the client at `url` has acknowledged.
CREATE TABLE link_cursor (
    client text NOT NULL,
    url text NOT NULL,
    feed text NOT NULL,
    terms text NOT NULL,  -- the pattern and the audience for which `number` holds
    number bigint NOT NULL,
    snapshot_owed boolean NOT NULL,
    PRIMARY KEY (client, url, feed)
);

-- Each client's latest Feedback.xml.
CREATE TABLE feedback (
    client text NOT NULL,
    record text NOT NULL,
    version text NOT NULL,
    status text NOT NULL,
    reason text NOT NULL,
    applications json NOT NULL
);
CREATE INDEX feedback_client ON feedback (client);
