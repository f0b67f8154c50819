-- Orders from MARC files. A job is an upload or one of FOLIO Data Import's job executions.

CREATE TABLE import_profile (id uuid PRIMARY KEY, doc jsonb NOT NULL);
CREATE UNIQUE INDEX import_profile_name_key ON import_profile (quire.fold(doc->>'name'));

-- An upload keeps the profile and the uploader's permissions as they were when the file arrived.
CREATE TABLE import (
    id          uuid PRIMARY KEY,
    doc         jsonb NOT NULL,
    digest      bytea NOT NULL,
    profile     jsonb NOT NULL,
    permissions text[],
    changed_at  timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX import_digest ON import (digest);
CREATE INDEX import_running ON import (changed_at) WHERE doc->>'state' = 'running';

-- The records of a file that are still to do. They are stored while the file arrives, so before their import is.
CREATE TABLE import_batch (
    import_id     uuid NOT NULL,
    last_position int NOT NULL,
    data          bytea NOT NULL,
    stored_at     timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (import_id, last_position)
);

CREATE TABLE import_record (
    import_id uuid NOT NULL,
    position  int NOT NULL GENERATED ALWAYS AS ((doc->>'position')::int) STORED,
    id        uuid NOT NULL GENERATED ALWAYS AS ((doc->>'id')::uuid) STORED,
    doc       jsonb NOT NULL,
    PRIMARY KEY (import_id, position)
);

-- The orders of a job that can take more lines, or are still to be opened.
CREATE TABLE import_order (
    order_id   uuid PRIMARY KEY,
    job_id     uuid NOT NULL,
    cohort     int NOT NULL,
    turn       bigint GENERATED ALWAYS AS IDENTITY,
    -- The cohort and a digest of the order's own fields. Records that agree in it may share the order.
    likeness   text NOT NULL,
    has_room   boolean NOT NULL,
    to_open    boolean NOT NULL,
    lines      jsonb NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX import_order_with_room ON import_order (job_id, likeness) WHERE has_room;
CREATE INDEX import_order_to_open ON import_order (job_id, turn) WHERE to_open;

-- The records that came from Data Import, by which a redelivery is known.
CREATE TABLE import_event (
    record_id  uuid PRIMARY KEY,
    job_id     uuid NOT NULL,
    cohort     int NOT NULL,
    -- How many records the cohort has, or 0 if its orders stay Pending.
    expected   int NOT NULL,
    line_ids   uuid[] NOT NULL,
    stage      text NOT NULL CHECK (stage IN ('waiting', 'ready', 'answered')),
    created_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX import_event_cohort ON import_event (job_id, cohort);

CREATE TABLE import_cancelled (job_id uuid PRIMARY KEY, created_at timestamptz NOT NULL DEFAULT now());
