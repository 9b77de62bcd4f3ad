-- name: situations
-- An ending stays for a day, so that the supplier can see that it arrived. The day is counted
-- back from the latest change, so that the file never changes while its date stands still.
SELECT marks, updated_at FROM item
WHERE supplier = :supplier AND feed = ANY(:feeds::text[]) AND strpos(marks, :containing) > 0
    AND (record_ids <> '{}' OR updated_at > (
        SELECT max(updated_at) - interval '1 day' FROM item
        WHERE supplier = :supplier AND feed = ANY(:feeds)
    ))
ORDER BY updated_at, feed, id;

-- name: reports
SELECT * FROM report
WHERE supplier = :supplier AND record = ANY(:records::text[]) ORDER BY application;

-- name: report
INSERT INTO report (supplier, record, application, version, status, reason)
VALUES (:supplier, :record, :application, :version, :status, :reason)
ON CONFLICT (supplier, record, application) DO UPDATE
SET version = excluded.version, status = excluded.status, reason = excluded.reason,
    reported_at = excluded.reported_at;
