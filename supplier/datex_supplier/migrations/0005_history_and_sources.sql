-- The log, as history.py reads it in both roles. View 1 is the unfiltered feed.
CREATE VIEW log_cursor AS SELECT number AS cursor FROM version WHERE feed = 'SituationPublication';
CREATE VIEW situation_log AS
SELECT number AS cursor, ''::text AS supplier, feed, id, created_at AS logged_at,
       ending AND remainder IS NULL AS ended, header, xml, size
FROM whole_version WHERE feed = 'SituationPublication' AND views & 1 <> 0;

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
    (SELECT max(now()) FROM compaction WHERE feed = 'SituationPublication' AND compacted > 0),
    (SELECT min(applied_at) FROM migration)
);

-- The entry of [[sources]] that last published each item. The control centre's own have no row.
CREATE TABLE item_source (
    feed text NOT NULL,
    id text NOT NULL,
    source text NOT NULL,
    PRIMARY KEY (feed, id)
);

-- The files of watched folders that have been published, and may not have been moved to done/ yet.
CREATE TABLE taken_file (
    label text NOT NULL,
    digest bytea NOT NULL,
    source text NOT NULL,
    taken_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (label, digest)
);

-- Each hub source, and when a replica that has it in its configuration last said so.
CREATE TABLE hub_source (
    name text PRIMARY KEY,
    configured_at timestamptz NOT NULL DEFAULT now()
);

-- How far a source has followed its client: once for situations, and once for the other feeds.
CREATE TABLE hub_progress (
    source text NOT NULL,
    stream text NOT NULL,
    step bigint NOT NULL DEFAULT 0,  -- each commit raises it, and must know its last value
    progress text NOT NULL DEFAULT '{}',  -- see progress.py
    online boolean NOT NULL DEFAULT false,
    last_error text,
    last_publication timestamptz,
    PRIMARY KEY (source, stream)
);

-- The client's items that a source has republished, under the client's names; see copies.py.
CREATE TABLE hub_item (
    source text NOT NULL,
    supplier text NOT NULL,
    id text NOT NULL,
    feed text NOT NULL,
    own_id text NOT NULL,
    part text NOT NULL,
    active boolean NOT NULL,
    shown boolean NOT NULL,
    shown_ended boolean NOT NULL,
    version text NOT NULL,
    time bigint,
    number bigint,
    listing bigint NOT NULL,
    due bigint,
    PRIMARY KEY (source, supplier, id, feed)
);
CREATE INDEX hub_item_due ON hub_item (due) WHERE due IS NOT NULL;
