-- A check holds a tenant's orders to the invariants. doc is what clients see, and job is where the work stands.
CREATE TABLE order_check (
    id        uuid PRIMARY KEY,
    doc       jsonb NOT NULL,
    job       jsonb NOT NULL,
    -- step counts the saves, so that of two replicas that run one job only one moves it on.
    step      bigint NOT NULL DEFAULT 0,
    -- reference holds the funds and fiscal years, which are read once.
    reference jsonb
);

-- The orders that a running check's query has selected.
CREATE TABLE order_check_selection (
    check_id uuid NOT NULL REFERENCES order_check ON DELETE CASCADE,
    order_id uuid NOT NULL,
    PRIMARY KEY (check_id, order_id)
);

CREATE TABLE order_check_finding (
    check_id  uuid NOT NULL REFERENCES order_check ON DELETE CASCADE,
    -- id is a digest of what the finding is about, so a batch that is repeated adds nothing.
    id        uuid NOT NULL,
    doc       jsonb NOT NULL,
    -- These three are what the check's totals count.
    kind      text GENERATED ALWAYS AS (doc->>'kind') STORED,
    tenant_id text GENERATED ALWAYS AS (doc->>'tenantId') STORED,
    repaired  boolean GENERATED ALWAYS AS (doc->'repaired' = 'true') STORED,
    unit_ids  text[] NOT NULL,
    -- repair names the step that is still to mend the finding.
    repair    text,
    PRIMARY KEY (check_id, id)
);
CREATE INDEX order_check_finding_to_repair ON order_check_finding (check_id) WHERE repair IS NOT NULL;
