-- name: parts
-- In the order in which they were first published; one row with no part if there is none.
SELECT feed.head, feed.created_at, part.part, part.number, part.changed_at
FROM feed LEFT JOIN part ON part.feed = feed.name AND part.view = $2
WHERE feed.name = $1 ORDER BY part.first_number;

-- name: active
SELECT header, coalesce(remainder, xml) AS xml
FROM item JOIN version USING (feed, number)
WHERE feed = $1 AND item.views <> 0 AND item.views & $2 <> 0 AND version.views & $2 <> 0
    AND item.part = $3
ORDER BY number;

-- name: date_file
-- Each version that is read gets a second of its own. No row: a later version has been dated.
INSERT INTO file_time AS dated (feed, view, part, number, modified)
VALUES ($1, $2, $3, $4, date_trunc('second', $5::timestamptz))
ON CONFLICT (feed, view, part) DO UPDATE
SET number = excluded.number,
    modified = CASE WHEN dated.number = excluded.number THEN dated.modified
                    ELSE greatest(excluded.modified, dated.modified + interval '1 second') END
WHERE dated.number <= excluded.number
RETURNING modified;
