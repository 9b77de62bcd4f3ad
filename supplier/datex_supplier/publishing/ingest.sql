-- name: absent
SELECT id, (
    SELECT marks FROM item WHERE :with_marks AND feed = :feed AND item.id = lacking.id
) AS marks FROM (
    SELECT id FROM item WHERE feed = :feed AND part = :part AND views <> 0
        AND (:source::text IS NULL OR :source = coalesce((
            SELECT source FROM item_source WHERE feed = :feed AND item_source.id = item.id LIMIT 1
        ), ''))
    EXCEPT SELECT unnest(:listed::text[])
) AS lacking
ORDER BY id;

-- name: count_active
SELECT count(*) FROM item WHERE feed = :feed AND part = :part AND views <> 0
    AND (:source::text IS NULL OR :source = coalesce((
        SELECT source FROM item_source WHERE feed = :feed AND item_source.id = item.id LIMIT 1
    ), ''));

-- name: claim
-- A source takes all that it lists. The control centre takes only what it has changed :after then,
-- so that sending a source's items again does not put them beyond that source's snapshots.
WITH released AS (
    DELETE FROM item_source WHERE :source = '' AND ctid = ANY(ARRAY(
        SELECT found.ctid FROM unnest(:ids::text[]) AS wanted (id), LATERAL (
            SELECT ctid FROM item_source WHERE feed = :feed AND id = wanted.id LIMIT 1
        ) AS found
        WHERE (SELECT number FROM item WHERE feed = :feed AND id = wanted.id LIMIT 1) > :after
    ))
)
INSERT INTO item_source AS before (feed, id, source)
SELECT :feed, id, :source FROM unnest(:ids::text[]) AS wanted (id)
WHERE :source <> '' AND :source IS DISTINCT FROM (
    SELECT source FROM item_source WHERE feed = :feed AND id = wanted.id LIMIT 1
)
ON CONFLICT (feed, id) DO UPDATE SET source = excluded.source;

-- name: release
DELETE FROM item_source WHERE source <> ALL(:kept::text[]) OR (
    SELECT true FROM item WHERE feed = item_source.feed AND id = item_source.id LIMIT 1
) IS NULL;

-- name: other_part
-- The first part of the feed, unless :part is that one or has been published before.
SELECT part FROM part WHERE feed = :feed AND view = 1
    AND NOT EXISTS (SELECT FROM part WHERE feed = :feed AND view = 1 AND part = :part)
ORDER BY first_number LIMIT 1;

-- name: expired
SELECT id FROM item WHERE end_time < :before ORDER BY end_time LIMIT 1000;

-- name: earlier_header
SELECT header FROM item JOIN whole_version USING (feed, number)
WHERE feed = :feed AND item.part = :part AND item.views <> 0 AND number <= :upto
ORDER BY number DESC LIMIT 1;
