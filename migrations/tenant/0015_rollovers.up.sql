-- A rollover has a row while Quire does its part. run tells one attempt from the next.
CREATE TABLE rollover (
    id  uuid PRIMARY KEY,
    run uuid NOT NULL,
    doc jsonb NOT NULL
);

-- The orders that a rollover has yet to do, and those that have failed.
CREATE TABLE rollover_order (
    rollover_id uuid NOT NULL,
    order_id    uuid NOT NULL,
    lines       integer NOT NULL,
    -- waits counts how often the order was put off because someone was changing it.
    waits       integer NOT NULL DEFAULT 0,
    not_before  timestamptz NOT NULL DEFAULT '-infinity',
    failure     text,
    reported    boolean NOT NULL DEFAULT false,
    PRIMARY KEY (rollover_id, order_id)
);
