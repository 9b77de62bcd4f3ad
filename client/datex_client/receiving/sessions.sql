-- name: start
-- $7: no other replica is running, so no session can still be open.
INSERT INTO session (supplier, channel, pattern, state, wanted, cause)
SELECT $1, unnest($2::text[]), $3, $4, $5, $6
ON CONFLICT (supplier, channel) DO UPDATE
SET state = excluded.state, cause = excluded.cause, since = now(), heard = NULL, last_error = NULL
WHERE $7;

-- name: peek
SELECT * FROM session WHERE supplier = $1 AND channel = $2;

-- name: lock
SELECT * FROM session WHERE supplier = $1 AND channel = $2 FOR UPDATE;

-- name: save
UPDATE session
SET state = $3, wanted = $4, running = $5, round = $6, ticket = $7, last_reply = $8, heard = $9,
    progress = $12, marks_all_data = $13, checks = $14,
    since = CASE WHEN state = $3 THEN since ELSE now() END,
    cause = CASE WHEN state = $3 THEN cause ELSE $10 END,
    last_error = coalesce($11, last_error)
WHERE supplier = $1 AND channel = $2
RETURNING append_changes(nullif($15::bigint[], '{}'), $16);

-- name: all
SELECT * FROM session WHERE supplier = ANY($1::text[]) ORDER BY supplier, channel;

-- name: forget
-- A URL that comes back, or changes its pattern, starts again with a snapshot.
WITH forgotten AS (
    DELETE FROM session WHERE supplier = $1 AND (channel <> ALL($2::text[]) OR pattern <> $3)
)
DELETE FROM seen WHERE supplier = $1 AND $4;

-- name: still_hearing
UPDATE session SET heard = $3 WHERE ctid IN (
    SELECT ctid FROM session WHERE supplier = $1 AND channel = $2 AND heard < $3 FOR UPDATE SKIP LOCKED
);
