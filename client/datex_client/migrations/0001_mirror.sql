-- One supplier at one URL. `channel` is the feed's name in /push/<Feed>, or empty for /push.
CREATE TABLE session (
    supplier text NOT NULL,
    channel text NOT NULL,
    pattern text NOT NULL,
    state text NOT NULL,
    wanted text CHECK (wanted IN ('delta', 'snapshot')),
    running text CHECK (running IN ('delta', 'snapshot')),
    progress text,
    marks_all_data boolean NOT NULL DEFAULT false,
    round bigint NOT NULL DEFAULT 0,
    ticket bigint NOT NULL DEFAULT 0,
    last_reply text,
    heard bigint,  -- Unix microseconds
    since timestamptz NOT NULL DEFAULT now(),
    cause text NOT NULL,
    last_error text,
    PRIMARY KEY (supplier, channel)
);

-- The mirror. Ended items stay, so that a late message cannot revive them.
CREATE TABLE item (
    supplier text NOT NULL,
    feed text NOT NULL,
    id text NOT NULL,
    part text NOT NULL,
    channel text NOT NULL,  -- the one that last brought it; '*' for a poller
    header bytea NOT NULL,
    xml bytea,  -- the active records; NULL once the item is over
    record_ids text[] NOT NULL,
    marks text NOT NULL,
    published bigint,  -- publicationTime of the message that last changed it, in Unix microseconds
    created_at timestamptz NOT NULL DEFAULT now(),
    updated_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (supplier, feed, id),
    CHECK ((xml IS NULL) = (record_ids = '{}'))
);

-- What has been pushed since the snapshot under way began. Its removals spare these.
CREATE TABLE seen (
    supplier text NOT NULL,
    channel text NOT NULL,
    feed text NOT NULL,
    id text NOT NULL,
    record_ids text[] NOT NULL
);
CREATE INDEX seen_session ON seen (supplier, channel);

-- Every change to the mirror, for the centre's applications.
CREATE TABLE change (
    cursor bigint PRIMARY KEY,
    supplier text NOT NULL,
    feed text NOT NULL,
    id text NOT NULL,
    part text NOT NULL,
    number bigint,
    ended boolean NOT NULL,
    header bytea NOT NULL,
    xml bytea NOT NULL,
    received_at timestamptz NOT NULL DEFAULT now()
);

-- Its one row is locked from numbering to commit, so cursors become visible in order.
CREATE TABLE change_log (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    head bigint NOT NULL
);
INSERT INTO change_log (head) VALUES (0);

-- The highest number received by DeltaPull from `url`.
CREATE TABLE delta_cursor (
    supplier text NOT NULL,
    feed text NOT NULL,
    url text NOT NULL,
    number bigint NOT NULL,
    PRIMARY KEY (supplier, feed)
);

-- What each of the centre's applications last did with a situation record.
CREATE TABLE report (
    supplier text NOT NULL,
    record text NOT NULL,
    application text NOT NULL,
    version text NOT NULL,
    status text NOT NULL CHECK (status IN ('processed', 'notProcessed', 'compliant', 'notCompliant')),
    reason text NOT NULL,
    reported_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (supplier, record, application)
);
