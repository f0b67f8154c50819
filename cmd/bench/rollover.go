package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/jmoiron/sqlx"

	"quire/internal/web"
	"quire/internal/wire"
	"quire/orders"
	"quire/tenant"
)

const (
	rolloverFunds = 50
	// constantCalls is what a rollover may call whatever its size.
	constantCalls = 20
	// newPrice is the SQL of what the rollover makes of a line l: 5% more.
	newPrice = `round((l.doc #>> '{cost,listUnitPrice}')::numeric * 1.05, 2)`
)

// yearEnd is what one rollover took.
type yearEnd struct {
	// whole includes the built-in finance's part, which comes before that of orders.
	whole, orders time.Duration
	calls         int
	peak          megabytes
}

func (r *run) rollover(ctx context.Context) ([]figure, error) {
	many, few := r.scaled(100_000, 20), r.scaled(10_000, 2)
	small, _, err := r.rollOrders(ctx, few)
	if err != nil {
		return nil, err
	}
	large, bare, err := r.rollOrders(ctx, many)
	if err != nil {
		return nil, err
	}
	memory := timesAsMuch("The same: peak memory", float64(large.peak), float64(small.peak), 1.2)
	memory.measured, memory.baseline, memory.target = large.peak.String(), small.peak.String(), "flat: "+memory.target
	return []figure{
		timesAsLong(fmt.Sprintf("Roll %s orders over against %s, the built-in finance included", showCount(many), showCount(few)), large.whole, small.whole, 12),
		memory,
		timesAsLong("The same: the part of orders", large.orders, small.orders, 12),
		{
			work: "The same: its calls", measured: strconv.Itoa(large.calls), baseline: strconv.Itoa(small.calls),
			target: fmt.Sprintf("1 for 100 lines, and %d", constantCalls), met: large.calls <= many/100+constantCalls && small.calls <= few/100+constantCalls,
		},
		timesAsLong(fmt.Sprintf("The part of orders for %s, against the bare SQL", showCount(many)), large.orders, bare, 3),
	}, nil
}

// rollOrders loads so many Open orders of one line, and rolls them over. A copy of the database gets the bare SQL.
func (r *run) rollOrders(ctx context.Context, count int) (result yearEnd, bare time.Duration, err error) {
	s, err := r.site(ctx, fmt.Sprint("rollover", count), nil)
	if err != nil {
		return result, 0, err
	}
	if err := r.addNextYear(ctx, s); err != nil {
		return result, 0, err
	}
	if err := r.loadEncumberedOrders(ctx, s, count); err != nil {
		return result, 0, fmt.Errorf("load %s: %w", s.name, err)
	}
	if bare, err = r.rewriteBare(ctx, s, count); err != nil {
		return result, 0, err
	}
	r.progress.Printf("rolling %s orders over", showCount(count))
	quire, admin, err := r.standalone(ctx, s)
	if err != nil {
		return result, 0, err
	}
	db, err := r.open(s.dsn)
	if err != nil {
		return result, 0, err
	}
	if result, err = commitRollover(ctx, admin, db); err != nil {
		return result, 0, err
	}
	if result.peak, err = quire.peakResident(); err != nil {
		return result, 0, err
	}
	var right int
	err = db.GetContext(ctx, &right, inCentral(`
		SELECT count(*) FROM {orders}.po_line l JOIN {finance}.transaction t ON t.id = (l.doc #>> '{fundDistribution,0,encumbrance}')::uuid
		WHERE t.line_id = l.id AND t.fiscal_year_id = $1 AND (l.doc #>> '{cost,poLineEstimatedPrice}')::numeric = `+newPrice), idOf("next year"))
	return result, bare, errors.Join(err, expect("the number of lines with their new price and link", right, count), quire.stop())
}

func inCentral(statement string) string {
	return strings.NewReplacer("{orders}", tenant.Schema(central), "{finance}", financeSchema).Replace(statement)
}

const financeSchema = central + "_quire_finance"

// addNextYear also adds the funds beyond the site's first.
func (r *run) addNextYear(ctx context.Context, s *site) error {
	quire, admin, err := r.standalone(ctx, s)
	if err != nil {
		return err
	}
	now := time.Now().UTC()
	code := fmt.Sprint("FY", now.Year()+1)
	all := []record{{central, "/finance/fiscal-years", fields{
		"id": idOf("next year"), "name": code, "code": code, "periodStart": now.AddDate(1, 0, 1), "periodEnd": now.AddDate(2, 0, 0),
	}}}
	for n := 1; n < r.scaled(rolloverFunds, 2); n++ {
		code := fmt.Sprint("FUND", n)
		all = append(all,
			record{central, "/finance/funds", fields{"fund": fields{"id": fundID(n), "name": code, "code": code, "fundStatus": "Active", "ledgerId": idOf("ledger")}}},
			record{central, "/finance/budgets", fields{"name": code, "budgetStatus": "Active", "fundId": fundID(n), "fiscalYearId": idOf("year"), "allocated": 1_000_000_000}})
	}
	for _, record := range all {
		if _, err := admin.post(record.path, record.body); err != nil {
			return err
		}
	}
	return quire.stop()
}

// loadEncumberedOrders copies the lines in, and derives their orders and this year's encumbrances from them.
func (r *run) loadEncumberedOrders(ctx context.Context, s *site, count int) error {
	r.progress.Printf("loading %s orders", showCount(count))
	db, err := connect(s.dsn + " options='-c session_replication_role=replica -c maintenance_work_mem=512MB -c search_path=" + tenant.Schema(central) + "'")
	if err != nil {
		return err
	}
	defer db.Close()
	indexes, err := dropIndexes(ctx, db)
	if err != nil {
		return err
	}
	err = copyLines(ctx, db, func(yield func(*orders.Line) bool) {
		for n := range count {
			line := r.author.line(lineID(n), fundID(n%r.scaled(rolloverFunds, 2)), []orders.Location{oneCopy(central, 0)})
			line.OrderID, line.Number, line.Shares[0].EncumbranceID = idOf("order", n), fmt.Sprint(firstNumber+n, "-1"), idOf("encumbrance", n)
			line.ReceiptStatus, line.PaymentStatus = orders.AwaitingReceipt, orders.AwaitingPayment
			line.Cost.EstimatedPrice, line.Metadata = line.Cost.UnitPrice, line.Metadata.Stamp(idOf("user"), wire.Now())
			if !yield(line) {
				return
			}
		}
	})
	if err != nil {
		return err
	}
	order, err := wire.Marshal(pendingOrder(""))
	if err != nil {
		return err
	}
	derived := []string{`
		INSERT INTO purchase_order (id, doc) SELECT order_id, '` + string(order) + `'::jsonb || jsonb_build_object('id', order_id,
			'poNumber', split_part(doc->>'poLineNumber', '-', 1), 'workflowStatus', 'Open', 'reEncumber', true, 'metadata', doc->'metadata')
		FROM po_line`, inCentral(`
		INSERT INTO {finance}.transaction (id, doc) SELECT (share->>'encumbrance')::uuid, jsonb_build_object(
			'id', share->'encumbrance', '_version', 1, 'transactionType', 'Encumbrance', 'source', 'PoLine', 'currency', 'USD', 'amount', price,
			'fromFundId', share->'fundId', 'fiscalYearId', '` + idOf("year") + `', 'metadata', doc->'metadata', 'encumbrance', jsonb_build_object(
				'sourcePurchaseOrderId', order_id, 'sourcePoLineId', id, 'status', 'Unreleased', 'initialAmountEncumbered', price,
				'amountAwaitingPayment', 0, 'amountExpended', 0, 'amountCredited', 0,
				'orderStatus', 'Open', 'orderType', 'One-Time', 'reEncumber', true, 'subscription', false))
		FROM po_line, LATERAL (SELECT doc #> '{fundDistribution,0}' AS share, doc #> '{cost,listUnitPrice}' AS price) parts`)}
	return r.sideBySide(ctx, db, derived, indexes, []string{"VACUUM ANALYZE"})
}

// rewriteBare times one statement that gives every line a new price, adjustment, link and date, in a copy of the site.
func (r *run) rewriteBare(ctx context.Context, s *site, count int) (took time.Duration, err error) {
	name := s.name + "bare"
	if err := r.administer(ctx, "DROP DATABASE IF EXISTS "+name, "CREATE DATABASE "+name+" TEMPLATE "+s.name, "CHECKPOINT"); err != nil {
		return 0, err
	}
	db, err := connect(r.postgres.DatabaseDSN(name))
	if err != nil {
		return 0, err
	}
	var rewritten int
	took, err = timed(func() error {
		return db.GetContext(ctx, &rewritten, inCentral(`
			WITH rewritten AS (
				UPDATE {orders}.po_line l SET revision = revision + 1, doc = jsonb_set(jsonb_set(jsonb_set(doc,
					'{cost}', doc->'cost' || jsonb_build_object('poLineEstimatedPrice', `+newPrice+`,
						'fyroAdjustmentAmount', `+newPrice+` - (doc #>> '{cost,listUnitPrice}')::numeric)),
					'{fundDistribution,0,encumbrance}', to_jsonb(gen_random_uuid())), '{metadata,updatedDate}', to_jsonb(now()))
				RETURNING 1)
			SELECT count(*) FROM rewritten`))
	})
	err = errors.Join(err, db.Close(), expect("the number of rewritten lines", rewritten, count))
	return took, errors.Join(err, r.administer(ctx, "DROP DATABASE "+name+" WITH (FORCE)", "CHECKPOINT"))
}

// commitRollover takes its times from the records, since finance answers before the rollover has ended.
func commitRollover(ctx context.Context, admin client, db *sqlx.DB) (result yearEnd, err error) {
	callsBefore, err := countCalls(admin)
	if err != nil {
		return result, err
	}
	start := time.Now()
	_, err = admin.post("/finance/ledger-rollovers", fields{
		"ledgerId": idOf("ledger"), "fromFiscalYearId": idOf("year"), "toFiscalYearId": idOf("next year"), "restrictEncumbrance": true,
		"budgetsRollover":      []fields{{"rolloverAllocation": true}},
		"encumbrancesRollover": []fields{{"orderType": "One-time", "basedOn": "Remaining", "increaseBy": 5}},
	})
	var progress struct {
		Status  string
		Updated time.Time
	}
	for ; err == nil; err = pause(ctx, 250*time.Millisecond) {
		err = db.GetContext(ctx, &progress, inCentral(`
			SELECT doc->>'overallRolloverStatus' AS status, (doc #>> '{metadata,updatedDate}')::timestamptz AS updated FROM {finance}.rollover_progress`))
		if err != nil || progress.Status != "In Progress" {
			break
		}
	}
	var queued time.Time
	if err == nil {
		err = db.GetContext(ctx, &queued, `SELECT created_at FROM quire.river_job WHERE kind = 'rollover'`)
	}
	if err != nil {
		return result, err
	}
	calls, err := countCalls(admin)
	result = yearEnd{whole: progress.Updated.Sub(start), orders: progress.Updated.Sub(queued), calls: calls - callsBefore}
	return result, errors.Join(err, expect("the rollover's status", progress.Status, "Success"))
}

// countCalls returns how many calls Quire has made since it started.
func countCalls(admin client) (total int, err error) {
	metrics, err := admin.get(web.MetricsPath)
	for line := range strings.Lines(string(metrics)) {
		if words := strings.Fields(line); strings.HasPrefix(line, "quire_calls_total{") {
			calls, bad := strconv.Atoi(words[len(words)-1])
			total, err = total+calls, errors.Join(err, bad)
		}
	}
	return total, err
}
