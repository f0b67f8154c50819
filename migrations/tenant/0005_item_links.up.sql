-- A member's part of the central orders starts from its pieces.
CREATE INDEX piece_tenant ON piece (tenant_id, line_id) WHERE tenant_id IS NOT NULL;

-- A row without a line says that the item is gone, or that inventory was asked from that tenant and named no line here.
CREATE TABLE item_link (
    inventory_item_id        uuid NOT NULL,
    inventory_item_tenant_id text NOT NULL,
    po_line_id               uuid REFERENCES po_line ON DELETE CASCADE,
    created_by               uuid,
    creation_date            timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (inventory_item_id, inventory_item_tenant_id)
);
CREATE INDEX item_link_line ON item_link (po_line_id) WHERE po_line_id IS NOT NULL;

-- The migrator's place in the items of each tenant. A new start changes run, which shuts out the jobs of earlier ones.
CREATE TABLE item_link_scan (
    tenant_id text PRIMARY KEY,
    run       uuid NOT NULL,
    after_id  text NOT NULL DEFAULT '',
    scanned   bigint NOT NULL DEFAULT 0,
    linked    bigint NOT NULL DEFAULT 0,
    done      boolean NOT NULL DEFAULT false,
    -- These three tell of the attempts that failed since the last page.
    error     text NOT NULL DEFAULT '',
    failed_at timestamptz,
    refusals  int NOT NULL DEFAULT 0
);
