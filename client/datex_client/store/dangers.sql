-- name: before
-- The version before each of these. A cursor is at least the time of its change, so one that was
-- received after the highest cursor removed is still in the log, with all that follows it.
SELECT wanted.serial, previous.xml,
       coalesce(extract(epoch FROM previous.received_at) * 1000000 <= compacted, true)
       AND coalesce(remembered.serial < wanted.serial, false) AS may_follow_a_danger
FROM compaction, unnest(
    :rows.supplier::text[], :rows.feed::text[], :rows.id::text[], :rows.serial::bigint[]
) AS wanted (supplier, feed, id, serial)
LEFT JOIN LATERAL (
    SELECT xml, received_at FROM version
    WHERE hashtext(id) BETWEEN hashtext(wanted.id) AND hashtext(wanted.id)
        -- As a pair, and in this order, so that no plan can go by the index of serials.
        AND (hashtext(id), serial) < (hashtext(wanted.id), wanted.serial)
        AND id = wanted.id AND supplier = wanted.supplier AND feed = wanted.feed
    ORDER BY hashtext(id) DESC, serial DESC LIMIT 1
) AS previous ON true
LEFT JOIN LATERAL (
    SELECT serial FROM danger
    WHERE supplier = wanted.supplier AND feed = wanted.feed AND id = wanted.id LIMIT 1
) AS remembered ON true;

-- name: searched
SELECT cursor FROM danger_search;

-- name: remember
WITH found AS (
    INSERT INTO danger (supplier, feed, id, serial)
    SELECT supplier, feed, id, min(serial) FROM unnest(
        :rows.supplier::text[], :rows.feed::text[], :rows.id::text[], :rows.serial::bigint[]
    ) AS new (supplier, feed, id, serial)
    GROUP BY supplier, feed, id
    ON CONFLICT DO NOTHING
)
UPDATE danger_search SET cursor = :cursor;

-- name: forget
DELETE FROM danger WHERE (
    SELECT true FROM item
    WHERE supplier = danger.supplier AND feed = danger.feed AND id = danger.id LIMIT 1
) IS NULL;
