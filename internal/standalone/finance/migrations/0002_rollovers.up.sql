-- allowableExpenditure used to pass through unread.
UPDATE budget SET doc = doc - 'allowableExpenditure' WHERE jsonb_typeof(doc -> 'allowableExpenditure') <> 'number';

ALTER TABLE transaction
    ADD invoice_id uuid GENERATED ALWAYS AS (
        (CASE WHEN doc ->> 'transactionType' IN ('Pending payment', 'Payment', 'Credit') THEN doc ->> 'sourceInvoiceId' END)::uuid) STORED,
    ADD paid_encumbrance_id uuid GENERATED ALWAYS AS (
        (CASE WHEN doc ->> 'transactionType' IN ('Payment', 'Credit') THEN doc ->> 'paymentEncumbranceId' END)::uuid) STORED,
    ADD awaited_encumbrance_id uuid GENERATED ALWAYS AS (
        (CASE WHEN doc ->> 'transactionType' = 'Pending payment' THEN doc #>> '{awaitingPayment,encumbranceId}' END)::uuid) STORED;
CREATE INDEX ON transaction (invoice_id) WHERE invoice_id IS NOT NULL;
CREATE INDEX ON transaction (paid_encumbrance_id) WHERE paid_encumbrance_id IS NOT NULL;
CREATE INDEX ON transaction (awaited_encumbrance_id) WHERE awaited_encumbrance_id IS NOT NULL;

CREATE TABLE rollover (
    id           uuid PRIMARY KEY,
    doc          jsonb NOT NULL,
    position     bigint GENERATED ALWAYS AS IDENTITY,
    -- What the rollover's job does next. Clients can write the progress record, so the job does not go by that.
    stage        text NOT NULL DEFAULT 'encumbrances' CHECK (stage IN ('encumbrances', 'orders', 'done')),
    commits      boolean GENERATED ALWAYS AS (doc ->> 'rolloverType' = 'Commit') STORED,
    ledger_id    uuid GENERATED ALWAYS AS ((doc ->> 'ledgerId')::uuid) STORED NOT NULL REFERENCES lookup ON DELETE CASCADE,
    from_year_id uuid GENERATED ALWAYS AS ((doc ->> 'fromFiscalYearId')::uuid) STORED NOT NULL REFERENCES lookup ON DELETE CASCADE,
    to_year_id   uuid GENERATED ALWAYS AS ((doc ->> 'toFiscalYearId')::uuid) STORED NOT NULL REFERENCES lookup ON DELETE CASCADE
);

-- The orders whose encumbrances a rollover has still to make, oldest first. Each row is one transaction's work.
CREATE TABLE rollover_batch (
    rollover_id uuid REFERENCES rollover ON DELETE CASCADE,
    number      bigint,
    order_ids   uuid[] NOT NULL,
    PRIMARY KEY (rollover_id, number)
);

CREATE TABLE rollover_progress (
    id          uuid PRIMARY KEY,
    doc         jsonb NOT NULL,
    rollover_id uuid GENERATED ALWAYS AS ((doc ->> 'ledgerRolloverId')::uuid) STORED NOT NULL REFERENCES rollover ON DELETE CASCADE
);

CREATE TABLE rollover_budget (
    id          uuid PRIMARY KEY,
    doc         jsonb NOT NULL,
    rollover_id uuid GENERATED ALWAYS AS ((doc ->> 'ledgerRolloverId')::uuid) STORED NOT NULL REFERENCES rollover ON DELETE CASCADE
);

CREATE TABLE rollover_error (
    id          uuid PRIMARY KEY,
    doc         jsonb NOT NULL,
    rollover_id uuid GENERATED ALWAYS AS ((doc ->> 'ledgerRolloverId')::uuid) STORED NOT NULL REFERENCES rollover ON DELETE CASCADE,
    order_id    uuid GENERATED ALWAYS AS ((doc #>> '{details,purchaseOrderId}')::uuid) STORED
);
CREATE INDEX ON rollover_error (rollover_id);
CREATE INDEX ON rollover_error (order_id);

CREATE VIEW rollover_log AS
SELECT r.id, r.ledger_id, jsonb_strip_nulls(jsonb_build_object(
    'ledgerRolloverId', r.id, 'ledgerId', r.ledger_id, 'ledgerRolloverType', r.doc -> 'rolloverType',
    'rolloverStatus', p.doc -> 'overallRolloverStatus', 'startDate', p.doc #> '{metadata,createdDate}',
    'endDate', CASE WHEN p.doc ->> 'overallRolloverStatus' IN ('Success', 'Error') THEN p.doc #> '{metadata,updatedDate}' END)) AS doc
FROM rollover r JOIN rollover_progress p ON p.rollover_id = r.id;
