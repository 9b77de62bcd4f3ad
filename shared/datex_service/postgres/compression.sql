-- name: dictionary
SELECT id, samples, content FROM dictionary WHERE id = :id;
