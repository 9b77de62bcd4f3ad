-- The files of watched folders that have been published, and may not have been moved to done/ yet.
CREATE TABLE taken_file (
    label text NOT NULL,
    digest bytea NOT NULL,
    source text NOT NULL,
    taken_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (label, digest)
);
