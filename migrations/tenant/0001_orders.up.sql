-- A record is its document. Key columns are generated from it, so the two cannot disagree.
-- revision counts a record's writes and is its ETag. An order's revision also counts those of its lines.

CREATE SEQUENCE po_number START 10000;

CREATE TABLE purchase_order (
    id       uuid PRIMARY KEY,
    doc      jsonb NOT NULL,
    revision bigint NOT NULL DEFAULT 1
);
CREATE UNIQUE INDEX purchase_order_number_key ON purchase_order (lower(doc->>'poNumber'));

CREATE TABLE po_line (
    id              uuid PRIMARY KEY,
    doc             jsonb NOT NULL,
    revision        bigint NOT NULL DEFAULT 1,
    order_id        uuid NOT NULL GENERATED ALWAYS AS ((doc->>'purchaseOrderId')::uuid) STORED
                    CONSTRAINT po_line_order_fkey REFERENCES purchase_order ON DELETE CASCADE,
    package_line_id uuid GENERATED ALWAYS AS ((doc->>'packagePoLineId')::uuid) STORED
                    CONSTRAINT po_line_package_fkey REFERENCES po_line DEFERRABLE INITIALLY DEFERRED
);
CREATE INDEX po_line_order ON po_line (order_id);
CREATE INDEX po_line_package ON po_line (package_line_id) WHERE package_line_id IS NOT NULL;
CREATE INDEX po_line_locations ON po_line USING gin ((doc->'locations') jsonb_path_ops);

CREATE TABLE title (
    id          uuid PRIMARY KEY,
    doc         jsonb NOT NULL,
    revision    bigint NOT NULL DEFAULT 1,
    line_id     uuid NOT NULL GENERATED ALWAYS AS ((doc->>'poLineId')::uuid) STORED
                CONSTRAINT title_line_fkey REFERENCES po_line ON DELETE CASCADE,
    instance_id uuid GENERATED ALWAYS AS ((doc->>'instanceId')::uuid) STORED
);
CREATE INDEX title_line ON title (line_id);
CREATE INDEX title_instance ON title (instance_id) WHERE instance_id IS NOT NULL;

CREATE TABLE piece (
    id         uuid PRIMARY KEY,
    doc        jsonb NOT NULL,
    revision   bigint NOT NULL DEFAULT 1,
    line_id    uuid NOT NULL GENERATED ALWAYS AS ((doc->>'poLineId')::uuid) STORED
               CONSTRAINT piece_line_fkey REFERENCES po_line ON DELETE CASCADE,
    title_id   uuid NOT NULL GENERATED ALWAYS AS ((doc->>'titleId')::uuid) STORED
               CONSTRAINT piece_title_fkey REFERENCES title ON DELETE CASCADE,
    item_id    uuid GENERATED ALWAYS AS ((doc->>'itemId')::uuid) STORED,
    holding_id uuid GENERATED ALWAYS AS ((doc->>'holdingId')::uuid) STORED,
    tenant_id  text GENERATED ALWAYS AS (doc->>'receivingTenantId') STORED
);
CREATE INDEX piece_line ON piece (line_id);
CREATE INDEX piece_title ON piece (title_id);
CREATE INDEX piece_item ON piece (item_id) WHERE item_id IS NOT NULL;
CREATE INDEX piece_holding ON piece (holding_id) WHERE holding_id IS NOT NULL;

CREATE TABLE order_invoice (
    id         uuid PRIMARY KEY,
    doc        jsonb NOT NULL,
    order_id   uuid NOT NULL GENERATED ALWAYS AS ((doc->>'purchaseOrderId')::uuid) STORED
               CONSTRAINT order_invoice_order_fkey REFERENCES purchase_order ON DELETE CASCADE,
    invoice_id uuid NOT NULL GENERATED ALWAYS AS ((doc->>'invoiceId')::uuid) STORED,
    CONSTRAINT order_invoice_key UNIQUE (order_id, invoice_id)
);
