-- name: held
-- One look-up for each id. With `id = ANY`, a plan made while the feed was small reads all of it.
-- :with_xml gives the content as view 1 has it: the unfiltered feed with nothing left out.
-- There is always a row, for the last two columns. The head is raised to the clock, so that a
-- restored database reuses no number.
SELECT item.id, item.part, coalesce(version.header, '') AS header, item.marks,
       CASE WHEN item.views <> 0 THEN coalesce(version.remainder, version.xml) END AS xml,
       item.views, coalesce(checksum, 0), coalesce(public_checksum, 0), published,
       given_marks, given_xml,
       (SELECT greatest(head, (extract(epoch FROM clock_timestamp()) * 1000000)::bigint)
        FROM feed WHERE name = :scope) AS head,
       (@latest_dictionary) AS dictionary
FROM (SELECT) AS always
LEFT JOIN (
    unnest(:ids::text[]) AS wanted (wanted_id)
    CROSS JOIN LATERAL (SELECT * FROM item WHERE feed = :scope AND id = wanted_id LIMIT 1) AS item
    LEFT JOIN LATERAL (
        SELECT header, xml, remainder FROM whole_version
        WHERE :with_xml AND feed = :scope AND number = item.number AND views & 1 <> 0 LIMIT 1
    ) AS version ON true
) ON true;

-- name: renew
UPDATE item SET published = :published WHERE ctid = ANY(ARRAY(
    SELECT (SELECT ctid FROM item WHERE feed = :feed AND id = wanted)
    FROM unnest(:ids::text[]) AS wanted
));

-- name: write
WITH @with_owners, versions AS (
    INSERT INTO version (
        feed, part, number, views, id, header, header_id, xml, size, ending, remainder, record_ids
    )
    SELECT :scope, :part, unnest(:versions.number::bigint[]), unnest(:versions.views::smallint[]),
           unnest(:versions.id::text[]), unnest(:versions.header::bytea[]),
           unnest(:versions.header_id::bytea[]), unnest(:versions.xml::bytea[]),
           unnest(:versions.size::integer[]), unnest(:versions.ending::boolean[]),
           unnest(:versions.remainder::bytea[]),
           string_to_array(unnest(:versions.record_ids::text[]), chr(31))
), items AS (
    INSERT INTO item (
        feed, part, id, number, views, marks, end_time, checksum, public_checksum, published,
        given_marks, given_xml
    )
    SELECT :scope, :part, unnest(:items.id::text[]), unnest(:items.number::bigint[]),
           unnest(:items.views::smallint[]), unnest(:items.marks::text[]),
           unnest(:items.end_time::bigint[]), unnest(:items.checksum::bigint[]),
           unnest(:items.public_checksum::bigint[]), unnest(:items.published::bigint[]),
           unnest(:items.given_marks::text[]), unnest(:items.given_xml::bytea[])
    ON CONFLICT (feed, id) DO UPDATE
    SET number = excluded.number, views = excluded.views, marks = excluded.marks,
        end_time = excluded.end_time, checksum = excluded.checksum,
        public_checksum = excluded.public_checksum, published = excluded.published,
        given_marks = excluded.given_marks, given_xml = excluded.given_xml
), parts AS (
    INSERT INTO part AS before (feed, part, view, first_number, number, digest)
    SELECT :scope, :part, view, number, number, added
    FROM unnest(:views.view::smallint[], :views.number::bigint[], :views.added::bigint[])
        AS changed (view, number, added)
    ON CONFLICT (feed, view, part) DO UPDATE
    SET number = excluded.number, changed_at = excluded.changed_at,
        digest = (before.digest + excluded.digest) % (1::bigint << 60)
), numbered AS (
    UPDATE feed SET head = :head, written = written + :size WHERE name = :scope
)
SELECT owners FROM other_owners;

-- name: without_checksum
SELECT '' AS supplier, feed, item.id, version.views, item.part, header, coalesce(remainder, xml) AS xml
FROM (
    SELECT * FROM item WHERE views <> 0 AND checksum IS NULL
        AND (feed, id) > ((:after::text[])[2], (:after::text[])[3])
    ORDER BY feed, id LIMIT 500
) AS item JOIN whole_version AS version USING (feed, number)
WHERE version.views & item.views & 17 <> 0 ORDER BY feed, item.id;

-- name: set_checksums
-- View 1 is the unfiltered feed, and view 16 the public's.
UPDATE item SET checksum = coalesce(of_all, 0), public_checksum = coalesce(of_public, 0) FROM (
    SELECT feed, id, max(checksum) FILTER (WHERE views & 1 <> 0) AS of_all,
           max(checksum) FILTER (WHERE views & 16 <> 0) AS of_public
    FROM unnest(:rows.feed::text[], :rows.id::text[], :rows.views::smallint[], :rows.checksum::bigint[])
        AS summed (feed, id, views, checksum)
    GROUP BY feed, id
) AS new
WHERE (item.feed, item.id) = (new.feed, new.id) AND item.checksum IS NULL;

-- name: mend_digests
-- Mends a digest that no longer fits its items. Adding the error, and not setting the sum, is right
-- even if a publication commits meanwhile. Views from 16 up are the public's.
WITH sums AS (
    SELECT feed, part, views, sum(checksum) AS of_all, sum(public_checksum) AS of_public
    FROM item WHERE views <> 0 GROUP BY feed, part, views
), errors AS (
    SELECT feed, view, part, (
        SELECT coalesce(sum(CASE WHEN view < 16 THEN of_all ELSE of_public END), 0) FROM sums
        WHERE sums.feed = part.feed AND sums.part = part.part AND sums.views & view <> 0
    ) % (1::bigint << 60) - digest AS error
    FROM part
)
UPDATE part SET digest = (digest + error + (1::bigint << 60)) % (1::bigint << 60)
FROM errors
WHERE (part.feed, part.view, part.part) = (errors.feed, errors.view, errors.part) AND error <> 0;
