-- The Postgres image runs this once, when its volume is new.
\getenv password POSTGRES_PASSWORD

-- CREATEDB is for a restore, which drops the database and creates it again.
CREATE ROLE datex LOGIN CREATEDB PASSWORD :'password';
CREATE DATABASE datex OWNER datex;

-- The superuser can now log in only from inside the container.
ALTER ROLE postgres PASSWORD NULL;
