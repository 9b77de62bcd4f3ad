-- name: begin
-- With no :after it begins at the head. What was removed before it began, it has not missed.
INSERT INTO webhook (name, cursor, compacted, forgotten)
SELECT :name, coalesce(:after::bigint, head),
       CASE WHEN :after > 0 THEN 0 ELSE compacted END, CASE WHEN :after > 0 THEN 0 ELSE forgotten END
FROM change_log, compaction
ON CONFLICT DO NOTHING;

-- name: forget_others
DELETE FROM webhook WHERE name <> ALL(:names::text[]);

-- name: position
SELECT cursor, compacted, forgotten, restored, failing FROM webhook WHERE name = :name;

-- name: put_forward
UPDATE webhook SET cursor = :cursor, restored = true WHERE name = :name AND cursor < :cursor;

-- name: put_back
INSERT INTO webhook (name, cursor, restored) VALUES (:name, :cursor, true) ON CONFLICT DO NOTHING;

-- name: advance
-- It changes nothing if the row is no longer as it was read, which only a restore can cause.
UPDATE webhook
SET cursor = :cursor, compacted = :compacted, forgotten = :forgotten, restored = false,
    failing = false, since = CASE WHEN failing THEN now() ELSE since END,
    last_delivery = CASE WHEN :delivered THEN now() ELSE last_delivery END
WHERE name = :name AND cursor = :before AND restored = :restored;

-- name: fail
UPDATE webhook
SET failing = true, since = CASE WHEN failing THEN since ELSE now() END, last_error = :cause
WHERE name = :name;

-- name: status
SELECT name, cursor, failing, since, last_error, last_delivery, (
    SELECT received_at FROM (
        SELECT serial FROM change WHERE change.cursor > webhook.cursor ORDER BY change.cursor LIMIT 1
    ) AS first, LATERAL (SELECT received_at FROM version WHERE serial = first.serial LIMIT 1) AS found
) AS oldest
FROM webhook WHERE name = ANY(:names::text[]);
