-- The log, as history.py reads it in both roles.
CREATE VIEW log_cursor AS SELECT cursor FROM change;
CREATE VIEW situation_log AS
SELECT cursor, supplier, feed, id, received_at AS logged_at, ended, header, xml, size
FROM change, LATERAL (SELECT * FROM whole_version WHERE serial = change.serial LIMIT 1) AS version
WHERE feed LIKE 'Situation%';

-- Every version of every situation, for longer than the log keeps it; see history.py. It was the
-- one held from `since` to `until`. An ending was never held, so its two times are equal.
CREATE TABLE situation_version (
    supplier text NOT NULL,
    id text COLLATE "C" NOT NULL,
    cursor bigint NOT NULL,
    feed text NOT NULL,
    since timestamptz NOT NULL,
    until timestamptz,
    ended boolean NOT NULL,
    size integer NOT NULL,
    -- What queries select by; see index.py. It holds only for the settings that `basis` stands for.
    basis bigint NOT NULL DEFAULT 0,
    in_force_from bigint,
    in_force_to bigint,
    area box,
    keys text[],
    header bytea NOT NULL,
    xml bytea NOT NULL,
    converted bytea,  -- only while it is held
    PRIMARY KEY (supplier, id, cursor)
) WITH (toast_tuple_target = 8160);
ALTER TABLE situation_version ALTER xml SET STORAGE EXTERNAL, ALTER converted SET STORAGE EXTERNAL;
CREATE INDEX situation_held ON situation_version (supplier, id) WHERE until IS NULL;
-- Its last condition always holds, and keeps a plan that was made on an empty table from using it to
-- look for an id.
CREATE INDEX situation_basis ON situation_version (supplier, basis)
    WHERE (until IS NULL OR basis = 0) AND basis >= 0;
CREATE INDEX situation_keys ON situation_version USING gin (keys) WITH (fastupdate = off)
    WHERE until IS NULL AND keys IS NOT NULL;
CREATE INDEX situation_area ON situation_version USING gist (area)
    WHERE until IS NULL AND area IS NOT NULL;
CREATE INDEX situation_past ON situation_version (until, since) WHERE until IS NOT NULL;

CREATE TABLE history (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    cursor bigint NOT NULL DEFAULT 0,  -- the log has been copied up to here
    size bigint NOT NULL DEFAULT 0,  -- the bytes of XML in the versions that are no longer held
    whole_since timestamptz  -- versions that were held before this may be gone
);
-- A version that compaction has removed may have been held until now.
INSERT INTO history (whole_since) SELECT coalesce(
    (SELECT max(now()) FROM compaction WHERE compacted > 0),
    (SELECT min(applied_at) FROM migration)
);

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
