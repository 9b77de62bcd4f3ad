-- What the node has dropped or doubts. `peer` is empty for the control centre and the node itself.
CREATE TABLE notice (
    peer text NOT NULL,
    kind text NOT NULL,
    detail text NOT NULL,
    count bigint NOT NULL,
    last timestamptz NOT NULL
);
CREATE UNIQUE INDEX notice_identity ON notice (peer, kind, md5(detail));
