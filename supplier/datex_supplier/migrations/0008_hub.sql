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
