-- name: configured
INSERT INTO hub_source (name) SELECT unnest(:names::text[])
ON CONFLICT (name) DO UPDATE SET configured_at = now();

-- name: others
SELECT name, configured_at FROM hub_source WHERE name <> ALL(:names::text[]);

-- name: is_abandoned
SELECT FROM hub_source WHERE name = :name AND configured_at = :configured_at FOR UPDATE;

-- name: forget_progress
DELETE FROM hub_progress WHERE source = :name;

-- name: forget
DELETE FROM hub_source WHERE name = :name AND configured_at = :configured_at;
