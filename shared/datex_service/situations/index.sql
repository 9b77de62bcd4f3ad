-- name: candidates
-- All the copies of the next :most situations that may meet a query. A version that has not been
-- indexed on this :basis may meet any. It is planned for its arguments, so what is NULL costs nothing.
SELECT version.* FROM (
    SELECT DISTINCT id FROM situation_version
    WHERE supplier = :supplier AND feed = ANY(:feeds::text[])
        AND id > :after AND (:id::text IS NULL OR id = :id)
        AND (until IS NULL AND (:as_of::timestamptz IS NULL OR since <= :as_of)
             OR until > :as_of AND since <= :as_of)
        AND (basis BETWEEN 0 AND :basis::bigint - 1 OR basis > :basis OR (
            (:types::text[] IS NULL OR keys && :types) AND (:roads::text[] IS NULL OR keys && :roads)
            AND (:area::box IS NULL OR area && :area)
            AND (:moment::bigint IS NULL OR in_force_from <= :moment AND in_force_to > :moment)
        ))
    ORDER BY id LIMIT :most
) AS wanted, LATERAL (
    SELECT id, cursor, feed, since, until, ended, basis, header, xml,
           CASE WHEN basis = :basis THEN converted END AS converted
    FROM situation_version
    WHERE supplier = :supplier AND id = wanted.id AND feed = ANY(:feeds::text[])
        AND (until IS NULL AND (:as_of::timestamptz IS NULL OR since <= :as_of)
             OR until > :as_of AND since <= :as_of)
    OFFSET 0
) AS version;

-- name: unindexed
-- Versions that have never been indexed, and those held that were indexed on another :basis.
SELECT id, cursor, feed, since, until, ended, basis, header, xml, NULL::bytea AS converted FROM (
    (SELECT * FROM situation_version
     WHERE supplier = :supplier AND basis < :basis AND (until IS NULL OR basis = 0) AND basis >= 0
     ORDER BY basis LIMIT :most)
    UNION ALL
    (SELECT * FROM situation_version
     WHERE supplier = :supplier AND basis > :basis AND (until IS NULL OR basis = 0) AND basis >= 0
     ORDER BY basis LIMIT :most)
) AS found LIMIT :most;

-- name: save
UPDATE situation_version AS version
SET basis = :basis, keys = string_to_array(new.keys, chr(31)), area = new.area,
    in_force_from = new.in_force_from, in_force_to = new.in_force_to,
    converted = CASE WHEN until IS NULL THEN new.converted END
FROM unnest(
    :rows.id::text[], :rows.cursor::bigint[], :rows.keys::text[], :rows.area::text[]::box[],
    :rows.in_force_from::bigint[], :rows.in_force_to::bigint[], :rows.converted::bytea[]
) AS new (id, cursor, keys, area, in_force_from, in_force_to, converted), LATERAL (
    SELECT ctid FROM situation_version
    WHERE supplier = :supplier AND id = new.id AND cursor = new.cursor LIMIT 1
) AS found
WHERE version.ctid = found.ctid;

-- name: analyse
ANALYZE (SKIP_LOCKED) situation_version (supplier, id, feed, since, until, basis, area, keys);

-- name: versions
-- A situation has not ended while another feed holds it. That goes by cursors, since times overlap.
SELECT id, cursor, feed, since, until, ended, basis, header, xml, NULL::bytea AS converted
FROM situation_version AS version
WHERE supplier = :supplier AND id = :id AND cursor > :after AND feed = ANY(:feeds::text[])
    AND NOT (ended AND EXISTS (
        SELECT FROM (
            SELECT DISTINCT ON (feed) ended FROM situation_version AS other
            WHERE supplier = :supplier AND id = :id AND feed = ANY(:feeds::text[])
                AND other.cursor < version.cursor AND other.feed <> version.feed
            ORDER BY feed, cursor DESC
        ) AS latest
        WHERE NOT latest.ended
    ))
ORDER BY cursor LIMIT :most;

-- name: whole_since
SELECT whole_since FROM history;
