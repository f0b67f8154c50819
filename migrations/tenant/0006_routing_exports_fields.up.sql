CREATE INDEX order_invoice_invoice ON order_invoice (invoice_id);

CREATE TABLE routing_list (
    id       uuid PRIMARY KEY,
    doc      jsonb NOT NULL,
    revision bigint GENERATED ALWAYS AS (coalesce((doc->>'_version')::bigint, 1)) STORED,
    line_id  uuid NOT NULL GENERATED ALWAYS AS ((doc->>'poLineId')::uuid) STORED
             CONSTRAINT routing_list_line_fkey REFERENCES po_line ON DELETE CASCADE
);
CREATE INDEX routing_list_line ON routing_list (line_id);
CREATE UNIQUE INDEX routing_list_name_key ON routing_list (quire.fold(doc->>'name'));

-- A job is recorded once, however often its report arrives.
CREATE TABLE export_history (id uuid PRIMARY KEY, doc jsonb NOT NULL);
CREATE UNIQUE INDEX export_history_name_key ON export_history ((doc->>'exportJobId'));
CREATE INDEX export_history_lines ON export_history USING gin (quire.uuids(doc->>'exportedPoLineIds'));

CREATE TABLE custom_field (id uuid PRIMARY KEY, doc jsonb NOT NULL);
CREATE UNIQUE INDEX custom_field_ref_key ON custom_field ((doc->>'refId'));
