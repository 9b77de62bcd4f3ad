-- name: held
SELECT found.* FROM unnest(:suppliers::text[], :ids::text[]) AS wanted (supplier, id), LATERAL (
    SELECT supplier, id, feed, own_id, part, active, shown, shown_ended, version, time, number,
           listing, due
    FROM hub_item WHERE source = :source AND supplier = wanted.supplier AND id = wanted.id OFFSET 0
) AS found;

-- name: write
WITH deleted AS (
    DELETE FROM hub_item WHERE ctid = ANY(ARRAY(
        SELECT found.ctid
        FROM unnest(:deleted.supplier::text[], :deleted.id::text[], :deleted.feed::text[])
            AS gone (supplier, id, feed), LATERAL (
            SELECT ctid FROM hub_item
            WHERE source = :source AND supplier = gone.supplier AND id = gone.id AND feed = gone.feed
            LIMIT 1
        ) AS found
    ))
)
INSERT INTO hub_item
SELECT :source, unnest(:saved.supplier::text[]), unnest(:saved.id::text[]),
       unnest(:saved.feed::text[]), unnest(:saved.own_id::text[]), unnest(:saved.part::text[]),
       unnest(:saved.active::boolean[]), unnest(:saved.shown::boolean[]),
       unnest(:saved.shown_ended::boolean[]), unnest(:saved.version::text[]),
       unnest(:saved.time::bigint[]), unnest(:saved.number::bigint[]),
       unnest(:saved.listing::bigint[]), unnest(:saved.due::bigint[])
ON CONFLICT (source, supplier, id, feed) DO UPDATE
SET own_id = excluded.own_id, part = excluded.part, active = excluded.active,
    shown = excluded.shown, shown_ended = excluded.shown_ended, version = excluded.version,
    time = excluded.time, number = excluded.number, listing = excluded.listing, due = excluded.due;

-- name: feeds
SELECT DISTINCT supplier, feed FROM hub_item WHERE source = :source;

-- name: unlisted
SELECT id FROM hub_item
WHERE source = :source AND supplier = :supplier AND feed = :feed AND listing <> :listing
LIMIT 500;

-- name: due
SELECT supplier, id, feed, due FROM hub_item
WHERE due IS NOT NULL AND source = :source ORDER BY due LIMIT 500;
