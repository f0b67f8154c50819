CREATE TABLE alert_type (id uuid PRIMARY KEY, doc jsonb NOT NULL);
CREATE UNIQUE INDEX alert_type_name_key ON alert_type (quire.fold(doc->>'name'));

-- Quire raises alerts of these types itself. orders/alert.go has their ids.
INSERT INTO alert_type (id, doc)
SELECT id::uuid, jsonb_build_object('id', id, 'name', name, 'description', description, 'source', 'System') FROM (VALUES
    ('a1e47000-0000-4000-8000-000000000001', 'Failed to open', 'The last attempt to open the order failed.'),
    ('a1e47000-0000-4000-8000-000000000002', 'Invalid ISBN', 'A product id of the type ISBN is not a valid ISBN.'),
    ('a1e47000-0000-4000-8000-000000000003', 'Possible duplicate', 'Another order that is not closed has the same instance or ISBN.'),
    ('a1e47000-0000-4000-8000-000000000004', 'Needs attention', 'A change could not be finished or undone everywhere.'),
    ('a1e47000-0000-4000-8000-000000000005', 'Late piece', 'A piece has not arrived in time.')
) AS system (id, name, description);

-- Alerts are kept apart from their lines, so that Quire can raise one without leasing the order.
CREATE TABLE alert (
    id         uuid PRIMARY KEY,
    position   bigint GENERATED ALWAYS AS IDENTITY,
    line_id    uuid NOT NULL REFERENCES po_line ON DELETE CASCADE,
    type_id    uuid NOT NULL CONSTRAINT alert_type_fkey REFERENCES alert_type,
    -- doc is NULL once a person has deleted one of Quire's alerts. The row stays, so that the alert does not come back.
    doc        jsonb,
    unresolved boolean NOT NULL GENERATED ALWAYS AS (doc IS NOT NULL AND doc->'resolvedDate' IS NULL) STORED,
    -- cause is a digest of why Quire raised the alert, and NULL for a person's. It lasts until Quire sees it gone.
    cause      text,
    lasting    boolean NOT NULL DEFAULT false
);
CREATE INDEX alert_line ON alert (line_id);
CREATE INDEX alert_unresolved ON alert (line_id) WHERE unresolved;
CREATE UNIQUE INDEX alert_cause_key ON alert (line_id, type_id, cause) WHERE lasting;

-- The instances and ISBN-13s that lines order, by which duplicates are found. title_id is NULL for a package's own ISBN.
CREATE TABLE ordered_work (
    work     text COLLATE "C" NOT NULL,
    order_id uuid NOT NULL,
    line_id  uuid NOT NULL REFERENCES po_line ON DELETE CASCADE,
    title_id uuid REFERENCES title ON DELETE CASCADE
);
CREATE INDEX ordered_work_work ON ordered_work (work, order_id);
CREATE INDEX ordered_work_line ON ordered_work (line_id);
CREATE INDEX ordered_work_title ON ordered_work (title_id);
