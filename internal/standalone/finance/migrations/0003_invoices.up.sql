-- The tables of package invoicing. They are in finance's schema so that an invoice and its money have one writer.
CREATE VIEW batch_group AS SELECT * FROM lookup WHERE kind = 'batch_group';
DROP INDEX lookup_name_key;
CREATE UNIQUE INDEX lookup_name_key ON lookup (kind, quire.fold(doc ->> 'name')) WHERE kind IN ('ledger', 'expense_class', 'batch_group');

-- The id is the one that FOLIO gives an invoice that names no batch group.
INSERT INTO lookup (kind, id, doc)
SELECT 'batch_group', id, jsonb_build_object('id', id, 'name', 'Default') FROM (VALUES ('2a2cb998-1437-41d1-88ad-01930aaeadd5'::uuid)) first (id);

CREATE SEQUENCE invoice_number START 10000;

CREATE TABLE invoice (
    id             uuid PRIMARY KEY,
    doc            jsonb NOT NULL,
    batch_group_id uuid GENERATED ALWAYS AS ((doc ->> 'batchGroupId')::uuid) STORED NOT NULL REFERENCES lookup,
    fiscal_year_id uuid GENERATED ALWAYS AS ((doc ->> 'fiscalYearId')::uuid) STORED REFERENCES lookup,
    vendor_id      uuid GENERATED ALWAYS AS ((doc ->> 'vendorId')::uuid) STORED NOT NULL,
    vendor_number  text GENERATED ALWAYS AS (quire.fold(btrim(doc ->> 'vendorInvoiceNo'))) STORED
);
CREATE INDEX ON invoice (vendor_id, vendor_number);

CREATE TABLE invoice_line (
    id         uuid PRIMARY KEY,
    doc        jsonb NOT NULL,
    invoice_id uuid GENERATED ALWAYS AS ((doc ->> 'invoiceId')::uuid) STORED NOT NULL REFERENCES invoice ON DELETE CASCADE,
    po_line_id uuid GENERATED ALWAYS AS ((doc ->> 'poLineId')::uuid) STORED
);
CREATE INDEX ON invoice_line (invoice_id);
CREATE INDEX ON invoice_line (po_line_id);

-- Payment statuses that paid and cancelled invoices have still to give to order lines.
CREATE TABLE payment_update (
    position   bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    invoice_id uuid NOT NULL,
    order_id   uuid NOT NULL,
    user_id    text NOT NULL,
    doc        jsonb NOT NULL
);
