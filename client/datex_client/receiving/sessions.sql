-- name: start
-- :alone says that no other replica is running, so no session can still be open.
INSERT INTO session (supplier, channel, pattern, state, wanted, cause)
SELECT :supplier, unnest(:channels::text[]), :pattern, :state, :wanted, :cause
ON CONFLICT (supplier, channel) DO UPDATE
SET state = excluded.state, cause = excluded.cause, since = now(), heard = NULL, last_error = NULL
WHERE :alone;

-- name: peek
SELECT * FROM session WHERE supplier = :supplier AND channel = :channel;

-- name: lock
-- And then the feed, if one is given, as `lock_feed` of write.sql does.
SELECT *, pg_advisory_xact_lock(hashtext(supplier), hashtext(:feed)) FROM (
    SELECT * FROM session WHERE supplier = :supplier AND channel = :channel FOR UPDATE
) AS locked;

-- name: save
-- A session that an error keeps waiting has that error as its cause.
UPDATE session
SET state = :state, wanted = :wanted, running = :running, round = :round, ticket = :ticket,
    last_reply = :last_reply, heard = :heard, progress = :progress,
    marks_all_data = :marks_all_data, checks = :checks,
    since = CASE WHEN state = :state THEN since ELSE now() END,
    cause = CASE WHEN state <> :state THEN :cause
        WHEN state = 'Waiting' THEN coalesce(:error, cause) ELSE cause END,
    last_error = coalesce(:error, last_error)
WHERE supplier = :supplier AND channel = :channel
RETURNING append_changes(nullif(:serials::bigint[], '{}'), :size);

-- name: all
SELECT * FROM session WHERE supplier = ANY(:suppliers::text[]) ORDER BY supplier, channel;

-- name: forget
-- A URL that comes back, or changes its pattern, starts again with a snapshot.
WITH forgotten AS (
    DELETE FROM session
    WHERE supplier = :supplier AND (channel <> ALL(:channels::text[]) OR pattern <> :pattern)
)
DELETE FROM seen WHERE supplier = :supplier AND :alone;

-- name: still_hearing
UPDATE session SET heard = :now WHERE ctid IN (
    SELECT ctid FROM session WHERE supplier = :supplier AND channel = :channel AND heard < :now
    FOR UPDATE SKIP LOCKED
);
