-- name: dictionary
SELECT id, samples, content FROM dictionary WHERE id = :id;

-- name: add
INSERT INTO dictionary (id, scope, samples, content) VALUES (:id, :scope, :samples, :content)
ON CONFLICT DO NOTHING;
