-- name: hiding
-- The next versions above :after that the public does not get whole, of situations that it has had.
-- View 1 is the unfiltered feed, view 16 the public's, and 240 all of the public's views.
SELECT number, views, id, header, xml, ending, record_ids, created_at FROM whole_version AS version
WHERE feed = 'SituationPublication' AND number > :after AND views & 17 = 1
    AND EXISTS (
        SELECT FROM version AS public
        WHERE public.feed = 'SituationPublication' AND public.id = version.id
            AND public.views & 240 <> 0
    )
ORDER BY number LIMIT 500;

-- name: public
SELECT number, views, id, header, xml, ending, record_ids, created_at
FROM unnest(:ids::text[]) AS wanted (wanted_id)
JOIN whole_version AS version ON feed = 'SituationPublication' AND id = wanted_id AND views & 240 <> 0
ORDER BY number, views FOR UPDATE OF version;

-- name: hide
WITH shared AS (
    UPDATE version SET views = views & 15
    WHERE feed = 'SituationPublication' AND number = :number AND views = :views AND views & 15 <> 0
)
DELETE FROM version
WHERE feed = 'SituationPublication' AND number = :number AND views = :views AND views & 15 = 0;

-- name: keep
-- These are few, so they are stored as they are.
INSERT INTO version (
    feed, number, views, id, part, header, xml, ending, remainder, record_ids, created_at
) VALUES (
    :feed, :number, :views, :id, :part, :header, :xml, :ending, :remainder, :record_ids, :created_at
);

-- name: count
-- `withdrawn` must change even where the head has not.
UPDATE feed SET withdrawn = greatest(head, withdrawn + 1), written = written + :added
WHERE name = 'SituationPublication';

-- name: begin
-- Takes the feed's lock. No row: the log has been gone through already.
UPDATE feed SET withdrawn = 0 WHERE name = 'SituationPublication' AND withdrawn IS NULL
RETURNING name;
