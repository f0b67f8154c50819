-- The keys of the links that set up a database without users, as hashes. Each start of each replica adds one, and the
-- first user ends them all.
CREATE TABLE first_run_key (
    hash       bytea PRIMARY KEY,
    expires_at timestamptz NOT NULL,
    -- While this is ahead, someone is setting up with the key, and no key can be used.
    busy_until timestamptz
);
