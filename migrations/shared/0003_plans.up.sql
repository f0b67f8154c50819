-- A plan is one use case under way. Its row is the journal from which any replica can undo or finish it.
CREATE TABLE quire.plan (
    id         uuid PRIMARY KEY,
    tenant     text NOT NULL,
    state      text NOT NULL DEFAULT 'looking',
    -- holder names the run that works on the plan. It must push expires_at forward to keep it.
    holder     uuid,
    expires_at timestamptz NOT NULL,
    -- attempts counts the runs that have ended in the present state.
    attempts   integer NOT NULL DEFAULT 0,
    order_ids  uuid[] NOT NULL DEFAULT '{}',
    -- superseded says that one of the orders was changed after this plan was undone.
    superseded boolean NOT NULL DEFAULT false,
    doc        text
);

-- A large plan takes PostgreSQL's default compression longer than it takes to make.
DO $$
BEGIN
    ALTER TABLE quire.plan ALTER doc SET COMPRESSION lz4;
EXCEPTION WHEN feature_not_supported THEN
    NULL;
END $$;

-- Leases are shared by all tenants, as central and local orders meet in the same catalogues.
CREATE TABLE quire.lease (
    key     text PRIMARY KEY,
    plan_id uuid NOT NULL REFERENCES quire.plan ON DELETE CASCADE
);
CREATE INDEX lease_plan ON quire.lease (plan_id);
