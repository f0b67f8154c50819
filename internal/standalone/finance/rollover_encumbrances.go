package finance

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/lib/pq"
	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/standalone/records"
	"quire/internal/wire"
	"quire/tenant"
)

const (
	// batchSize is about how many encumbrances a rollover makes in one transaction, during which other writers wait.
	batchSize = 2000
	// otherLedgersWarning is FOLIO's message, which its clients match on.
	otherLedgersWarning = "[WARNING] Part of the encumbrances belong to the ledger, which has not been rollovered. Ledgers to rollover: "
)

// planBatches lists the open orders that are encumbered on the ledger, oldest first, since those get the money if it is short.
func planBatches(ctx context.Context, tx records.Tx, r *records.Record[rollover]) error {
	_, err := tx.Exec(ctx, `
		WITH open_order AS (
			SELECT order_id, min(doc #>> '{metadata,createdDate}') AS created, count(*) AS size FROM {tenant}.transaction
			WHERE fiscal_year_id = $2 AND from_fund_id IN (SELECT id FROM {tenant}.fund WHERE parent_id = $3)
				AND doc #>> '{encumbrance,orderStatus}' = 'Open'
			GROUP BY order_id
		), numbered AS (
			SELECT *, (sum(size) OVER (ORDER BY created, order_id))::bigint / $4 AS number FROM open_order)
		INSERT INTO {tenant}.rollover_batch (rollover_id, number, order_ids)
		SELECT $1::uuid, number, array_agg(order_id ORDER BY created, order_id) FROM numbered GROUP BY number`,
		r.ID, r.Fields.FromYearID, r.Fields.LedgerID, batchSize)
	if err != nil {
		return fmt.Errorf("list the orders to roll over: %w", err)
	}
	return nil
}

// encumbranceBatch is the work on some of a rollover's orders.
type encumbranceBatch struct {
	*records.Record[rollover]
	// next holds the new year's budgets. In a Preview those of the ledger are the reports.
	next    *budgetSet
	reports map[string]*records.Record[budgetReport]
	// rolled holds the ledgers that have been rolled over from the same year.
	rolled map[string]bool

	made     []newEncumbrance
	failures []*records.Record[rolloverError]
	// decided holds the orders that no longer wait for another ledger.
	decided []string
}

// rollBatch takes the rollover's next batch of orders, and reports whether there was one.
func (f *Finance) rollBatch(ctx context.Context, tx records.Tx, r *records.Record[rollover]) (found bool, err error) {
	var orderIDs []string
	err = tx.Select(ctx, &orderIDs, `
		WITH taken AS (
			DELETE FROM {tenant}.rollover_batch
			WHERE rollover_id = $1 AND number = (SELECT min(number) FROM {tenant}.rollover_batch WHERE rollover_id = $1) RETURNING order_ids)
		SELECT unnest(order_ids) FROM taken`, r.ID)
	if err != nil || len(orderIDs) == 0 {
		return false, err
	}
	olds, err := readOldEncumbrances(ctx, tx, &r.Fields, orderIDs)
	if err != nil {
		return false, err
	}
	b, err := f.newBatch(ctx, tx, r, collect.DistinctBy(olds, func(old oldEncumbrance) string { return old.FundID }))
	if err != nil {
		return false, err
	}
	byOrder := collect.GroupBy(olds, func(old oldEncumbrance) string { return old.OrderID })
	for _, id := range orderIDs {
		b.add(id, r.Fields.rollOrder(byOrder[id]))
	}
	return true, f.saveBatch(ctx, tx, b)
}

// readOldEncumbrances leaves out a line that is encumbered in the new year already, and an order that has been
// closed or unopened since the old year ended, which its old encumbrances do not show.
func readOldEncumbrances(ctx context.Context, tx records.Tx, r *rollover, orderIDs []string) (olds []oldEncumbrance, err error) {
	var open []string
	err = tx.In(tx.Tenant).Select(ctx, &open, `
		SELECT unnest($1::uuid[]) EXCEPT SELECT id FROM {tenant}.purchase_order WHERE id = ANY($1::uuid[]) AND doc ->> 'workflowStatus' <> 'Open'`,
		pq.Array(orderIDs))
	if err != nil {
		return nil, fmt.Errorf("read the orders' statuses: %w", err)
	}
	// The lateral joins keep the plan on the indexes, whatever the statistics say about a year that is being filled.
	err = tx.Select(ctx, &olds, `
		SELECT id, order_id, line_id, from_fund_id AS fund_id, coalesce(expense_class_id::text, '') AS class_id,
			CASE WHEN e ->> 'orderType' = 'One-Time' THEN 'One-time' WHEN e ->> 'subscription' = 'true' THEN 'Ongoing-Subscription' ELSE 'Ongoing' END AS kind,
			(e ->> 'reEncumber')::boolean AS re_encumber, e ->> 'initialAmountEncumbered' AS initial, doc ->> 'amount' AS remaining,
			(e ->> 'amountExpended')::numeric - (e ->> 'amountCredited')::numeric AS expended
		FROM unnest($1::uuid[]) wanted, LATERAL (
			SELECT *, doc -> 'encumbrance' AS e, bool_or(fiscal_year_id = $3) OVER (PARTITION BY line_id) AS rolled
			FROM {tenant}.transaction WHERE order_id = wanted) old
		WHERE fiscal_year_id = $2 AND NOT rolled AND e ->> 'orderStatus' = 'Open'
		ORDER BY line_id, doc #>> '{metadata,createdDate}', id`, pq.Array(open), r.FromYearID, r.ToYearID)
	if err != nil {
		return nil, fmt.Errorf("read the old year's encumbrances: %w", err)
	}
	return olds, nil
}

func (f *Finance) newBatch(ctx context.Context, tx records.Tx, r *records.Record[rollover], fundIDs []string) (b *encumbranceBatch, err error) {
	b = &encumbranceBatch{Record: r}
	if b.next, err = f.readBudgets(ctx, tx, fundIDs, slices.Repeat([]string{r.Fields.ToYearID}, len(fundIDs))); err != nil {
		return nil, err
	}
	reports, err := f.rollovers.budgets.Where(ctx, tx.Conn, `rollover_id = $1 AND doc ->> 'fundId' = ANY($2::text[])`, r.ID, pq.Array(fundIDs))
	if err != nil {
		return nil, err
	}
	b.reports = collect.IndexBy(reports, func(report *records.Record[budgetReport]) string { return report.Fields.FundID })
	if !r.Fields.commits() {
		for _, report := range reports {
			b.next.byKey[report.Fields.key()] = &report.Fields.budget
		}
	}
	var rolled []string
	err = tx.Select(ctx, &rolled, `SELECT ledger_id FROM {tenant}.rollover WHERE commits AND from_year_id = $1 AND stage <> 'encumbrances'`, r.Fields.FromYearID)
	if err != nil {
		return nil, fmt.Errorf("read the other ledgers' rollovers: %w", err)
	}
	b.rolled = collect.Set(rolled)
	return b, nil
}

// add gives an order all of its new encumbrances, or none. An order on several ledgers gets them from the last to roll.
func (b *encumbranceBatch) add(orderID string, fresh []newEncumbrance) {
	if late := b.lateLedgers(fresh); late != "" {
		fresh = slices.DeleteFunc(fresh, func(e newEncumbrance) bool { return b.ledgerOf(e) != b.Fields.LedgerID })
		if b.fail(fresh, otherLedgersWarning+late, func(newEncumbrance) bool { return true }); b.Fields.commits() {
			return
		}
	} else {
		b.decided = append(b.decided, orderID)
	}
	if b.fail(fresh, "Budget not found", func(e newEncumbrance) bool { return b.budgetOf(e) == nil }) {
		return
	}
	needed := map[string]decimal.Decimal{}
	for _, e := range fresh {
		needed[e.old.FundID] = needed[e.old.FundID].Add(e.amount)
	}
	isShort := func(e newEncumbrance) bool {
		next := b.budgetOf(e)
		next.derive()
		return next.AllowableEncumbrance != nil && needed[e.old.FundID].GreaterThan(atLeastZero(next.roomToEncumber()))
	}
	if b.Fields.RestrictEncumbrance && b.fail(fresh, "Insufficient funds", isShort) {
		return
	}
	for _, e := range fresh {
		b.encumber(e)
	}
}

func (b *encumbranceBatch) ledgerOf(e newEncumbrance) string {
	return b.next.funds[e.old.FundID].Fields.LedgerID
}

func (b *encumbranceBatch) budgetOf(e newEncumbrance) *budget {
	if b.next.funds[e.old.FundID].Fields.Status == inactive {
		return nil
	}
	return b.next.byKey[budgetKey{e.old.FundID, b.Fields.ToYearID}]
}

// lateLedgers names the other ledgers that an order has to wait for.
func (b *encumbranceBatch) lateLedgers(fresh []newEncumbrance) string {
	return strings.Join(collect.DistinctBy(fresh, func(e newEncumbrance) string {
		if id := b.ledgerOf(e); id != b.Fields.LedgerID && !b.rolled[id] {
			return fmt.Sprintf("%s (id=%s)", b.next.ledgers[id].Fields.Name, id)
		}
		return ""
	}), ", ")
}

// fail notes an error for each encumbrance that it concerns, and reports whether there was one.
func (b *encumbranceBatch) fail(fresh []newEncumbrance, message string, concerns func(newEncumbrance) bool) bool {
	before := len(b.failures)
	for _, e := range fresh {
		if concerns(e) {
			b.failures = append(b.failures, &records.Record[rolloverError]{Fields: rolloverError{
				RolloverID: b.ID, Type: "Order", Action: "Create encumbrance", Message: message, Details: &errorDetails{
					OrderID: e.old.OrderID, LineID: e.old.LineID, Amount: wire.Number(e.amount),
					FundID: e.old.FundID, FundCode: b.next.funds[e.old.FundID].Fields.Code,
				},
			}})
		}
	}
	return len(b.failures) > before
}

func (b *encumbranceBatch) encumber(e newEncumbrance) {
	b.made = append(b.made, e)
	raise(&b.budgetOf(e).Encumbered, e.amount)
	if report := b.reports[e.old.FundID]; report != nil {
		report.Fields.Encumbered = b.budgetOf(e).Encumbered
		if i := slices.IndexFunc(report.Fields.ByClass, func(class classTotals) bool { return class.ID == e.old.ClassID }); i >= 0 {
			raise(&report.Fields.ByClass[i].Encumbered, e.amount)
		}
	}
}

func (f *Finance) saveBatch(ctx context.Context, tx records.Tx, b *encumbranceBatch) error {
	if b.Fields.commits() {
		if err := b.insertEncumbrances(ctx, tx); err != nil {
			return err
		}
		if err := f.saveSums(ctx, tx, b.next.budgets); err != nil {
			return err
		}
		_, err := tx.Exec(ctx, `
			DELETE FROM {tenant}.rollover_error WHERE order_id = ANY($1::uuid[]) AND starts_with(doc ->> 'errorMessage', $2)
				AND rollover_id IN (SELECT id FROM {tenant}.rollover WHERE commits AND from_year_id = $3)`,
			pq.Array(b.decided), otherLedgersWarning, b.Fields.FromYearID)
		if err != nil {
			return fmt.Errorf("delete the other ledgers' warnings: %w", err)
		}
	}
	var reports []*records.Record[budgetReport]
	for _, report := range b.reports {
		report.Fields.derive()
		reports = append(reports, report)
	}
	if err := f.rollovers.budgets.SaveIn(ctx, tx, records.Replace, reports...); err != nil {
		return err
	}
	if err := nameLines(ctx, tx, b.failures); err != nil {
		return err
	}
	return f.rollovers.errors.SaveIn(ctx, tx, records.Create, b.failures...)
}

// insertEncumbrances copies the old encumbrances inside the database, with their tags and whatever else they hold.
func (b *encumbranceBatch) insertEncumbrances(ctx context.Context, tx records.Tx) error {
	metadata, err := wire.Marshal((*wire.Metadata)(nil).Stamp(tx.UserID, tx.Now))
	if err != nil {
		return err
	}
	var oldIDs, ids, amounts, statuses pq.StringArray
	for _, e := range b.made {
		oldIDs, ids = append(oldIDs, e.old.ID), append(ids, wire.NewID())
		amounts, statuses = append(amounts, e.amount.String()), append(statuses, string(e.status))
	}
	_, err = tx.Exec(ctx, `
		INSERT INTO {tenant}.transaction (id, doc)
		SELECT made.id, old.doc || jsonb_build_object(
			'id', made.id, '_version', 1, 'metadata', $5::jsonb, 'fiscalYearId', $6::text, 'amount', made.amount,
			'encumbrance', (old.doc -> 'encumbrance') || jsonb_build_object(
				'status', made.status, 'initialAmountEncumbered', made.amount, 'amountAwaitingPayment', 0, 'amountExpended', 0, 'amountCredited', 0))
		FROM unnest($1::uuid[], $2::uuid[], $3::numeric[], $4::text[]) made (old_id, id, amount, status),
			LATERAL (SELECT doc FROM {tenant}.transaction WHERE id = made.old_id LIMIT 1) old
		WHERE `+tenant.ThroughCoordinator,
		oldIDs, ids, amounts, statuses, string(metadata), b.Fields.ToYearID)
	if err != nil {
		return fmt.Errorf("make the new year's encumbrances: %w", err)
	}
	return nil
}

// nameLines gives errors the numbers of their order lines, by which staff know them.
func nameLines(ctx context.Context, tx records.Tx, failures []*records.Record[rolloverError]) error {
	if len(failures) == 0 {
		return nil
	}
	byLine := collect.GroupBy(failures, func(failure *records.Record[rolloverError]) string { return failure.Fields.Details.LineID })
	var lines []struct{ ID, Number string }
	err := tx.In(tx.Tenant).Select(ctx, &lines,
		`SELECT id, coalesce(doc ->> 'poLineNumber', '') AS number FROM {tenant}.po_line WHERE id = ANY($1::uuid[])`, pq.Array(collect.SortedKeys(byLine)))
	if err != nil {
		return fmt.Errorf("read the lines' numbers: %w", err)
	}
	for _, line := range lines {
		for _, failure := range byLine[line.ID] {
			failure.Fields.Details.LineNumber = line.Number
		}
	}
	return nil
}
