-- The small kinds of record share one table, and each has a view of its own.
CREATE TABLE lookup (
    id        uuid PRIMARY KEY,
    doc       jsonb NOT NULL,
    kind      text NOT NULL,
    parent_id uuid REFERENCES lookup GENERATED ALWAYS AS (
        (CASE kind WHEN 'ledger' THEN doc ->> 'fiscalYearOneId' WHEN 'fund' THEN doc ->> 'ledgerId' END)::uuid) STORED
);
CREATE UNIQUE INDEX lookup_code_key ON lookup (kind, quire.fold(doc ->> 'code'));
CREATE UNIQUE INDEX lookup_name_key ON lookup (kind, quire.fold(doc ->> 'name')) WHERE kind IN ('ledger', 'expense_class');
CREATE UNIQUE INDEX lookup_currencies_key ON lookup (least(doc ->> 'from', doc ->> 'to'), greatest(doc ->> 'from', doc ->> 'to'))
    WHERE kind = 'exchange_rate';

DO $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY ARRAY['fiscal_year', 'ledger', 'fund', 'expense_class', 'exchange_rate']
    LOOP
        EXECUTE format('CREATE VIEW %1$I AS SELECT * FROM lookup WHERE kind = %1$L', name);
        EXECUTE format('ALTER VIEW %1$I ALTER kind SET DEFAULT %1$L', name);
    END LOOP;
END $$;

CREATE TABLE budget (
    id             uuid PRIMARY KEY,
    doc            jsonb NOT NULL,
    fund_id        uuid GENERATED ALWAYS AS ((doc ->> 'fundId')::uuid) STORED NOT NULL REFERENCES lookup,
    fiscal_year_id uuid GENERATED ALWAYS AS ((doc ->> 'fiscalYearId')::uuid) STORED NOT NULL REFERENCES lookup,
    CONSTRAINT "budget_fundId_key" UNIQUE (fund_id, fiscal_year_id)
);

-- A budget holds its links to expense classes. FOLIO lists them as records of their own.
CREATE VIEW budget_expense_class AS
SELECT link.id, b.id AS budget_id, link.expense_class_id, class || jsonb_build_object('id', link.id, 'budgetId', b.id) AS doc
FROM budget b,
    jsonb_array_elements(b.doc -> 'statusExpenseClasses') class,
    LATERAL (SELECT overlay(overlay(md5(b.id || (class ->> 'expenseClassId')) PLACING '3' FROM 13) PLACING '8' FROM 17)::uuid AS id,
        (class ->> 'expenseClassId')::uuid AS expense_class_id) link;

CREATE TABLE transaction (
    id               uuid PRIMARY KEY,
    doc              jsonb NOT NULL,
    fiscal_year_id   uuid GENERATED ALWAYS AS ((doc ->> 'fiscalYearId')::uuid) STORED NOT NULL REFERENCES lookup,
    from_fund_id     uuid GENERATED ALWAYS AS ((doc ->> 'fromFundId')::uuid) STORED REFERENCES lookup,
    to_fund_id       uuid GENERATED ALWAYS AS ((doc ->> 'toFundId')::uuid) STORED REFERENCES lookup,
    expense_class_id uuid GENERATED ALWAYS AS ((doc ->> 'expenseClassId')::uuid) STORED REFERENCES lookup,
    order_id         uuid GENERATED ALWAYS AS ((doc #>> '{encumbrance,sourcePurchaseOrderId}')::uuid) STORED,
    line_id          uuid GENERATED ALWAYS AS ((doc #>> '{encumbrance,sourcePoLineId}')::uuid) STORED
);
CREATE INDEX ON transaction (order_id);
CREATE UNIQUE INDEX transaction_encumbrance_key ON transaction (
    line_id, order_id, from_fund_id, fiscal_year_id, coalesce(doc ->> 'expenseClassId', ''),
    (doc -> 'amount'), (doc #> '{encumbrance,initialAmountEncumbered}'), (doc #>> '{encumbrance,status}'));
