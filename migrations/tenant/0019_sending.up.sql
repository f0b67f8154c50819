-- A library may have given a type of its own the same name.
INSERT INTO alert_type (id, doc)
SELECT id::uuid, jsonb_build_object('id', id, 'source', 'System',
    'description', 'An order, a claim or a cancellation has not reached the vendor, or may not have.',
    'name', name || CASE WHEN EXISTS (SELECT FROM alert_type WHERE quire.fold(doc->>'name') = quire.fold(name)) THEN ' (built in)' ELSE '' END)
FROM (VALUES ('a1e47000-0000-4000-8000-000000000008', 'Not delivered')) AS system (id, name)
WHERE clock_timestamp() IS NOT NULL; -- See tenant.ThroughCoordinator.

-- The tables below stay empty in FOLIO, where data export sends.

-- A row has a vendor's id, or the nil UUID for the library's mail server. The password is never part of the document.
CREATE TABLE sending_setting (
    id           uuid PRIMARY KEY,
    doc          jsonb NOT NULL,
    password     text NOT NULL,
    last_fetch   jsonb,
    -- worker is the one job that sends to the vendor.
    worker       uuid,
    worker_until timestamptz
);

-- A delivery has no foreign key: it records what the vendor was told, also of an order that has been deleted since.
CREATE TABLE delivery (
    id        uuid PRIMARY KEY,
    doc       jsonb NOT NULL,
    position  bigint GENERATED ALWAYS AS IDENTITY,
    order_id  uuid NOT NULL GENERATED ALWAYS AS ((doc->>'purchaseOrderId')::uuid) STORED,
    vendor_id uuid NOT NULL GENERATED ALWAYS AS ((doc->>'vendorId')::uuid) STORED,
    content   bytea
);
CREATE INDEX delivery_order ON delivery (order_id);
CREATE INDEX delivery_status ON delivery ((doc->>'status'));
CREATE INDEX delivery_queue ON delivery (vendor_id, position) WHERE doc ? 'nextTry';

-- A fetched file's id comes from its vendor and content. listings holds each name, size and time that it has been seen with.
CREATE TABLE vendor_file (
    id        uuid PRIMARY KEY,
    doc       jsonb NOT NULL,
    vendor_id uuid NOT NULL GENERATED ALWAYS AS ((doc->>'vendorId')::uuid) STORED,
    listings  text[] NOT NULL,
    content   bytea NOT NULL
);
CREATE INDEX vendor_file_vendor ON vendor_file (vendor_id);
