-- name: parts
-- In the order in which they were first published; one row with no part if there is none.
SELECT feed.head, feed.created_at, part.part, part.number, part.changed_at
FROM feed LEFT JOIN part ON part.feed = feed.name AND part.view = :view
WHERE feed.name = :feed ORDER BY part.first_number;

-- name: active
SELECT header, coalesce(remainder, xml) AS xml
FROM item JOIN whole_version AS version USING (feed, number)
WHERE feed = :feed AND item.views <> 0 AND item.views & :view <> 0 AND version.views & :view <> 0
    AND item.part = :part
ORDER BY number;

-- name: date_file
-- Each version that is read gets a second of its own. No row: a later version has been dated.
INSERT INTO file_time AS dated (feed, view, part, number, modified)
VALUES (:feed, :view, :part, :number, date_trunc('second', :earliest::timestamptz))
ON CONFLICT (feed, view, part) DO UPDATE
SET number = excluded.number,
    modified = CASE WHEN dated.number = excluded.number THEN dated.modified
                    ELSE greatest(excluded.modified, dated.modified + interval '1 second') END
WHERE dated.number <= excluded.number
RETURNING modified;
