-- The entry of [[sources]] that last published each item. The control centre's own have no row.
CREATE TABLE item_source (
    feed text NOT NULL,
    id text NOT NULL,
    source text NOT NULL,
    PRIMARY KEY (feed, id)
);
