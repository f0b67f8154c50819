package finance_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

const rollovers = "/finance/ledger-rollovers"

// yearEnd is a library with a next fiscal year. Its encumbrances belong to no real order, so the call to the orders
// module is accepted in its place.
type yearEnd struct {
	*quiretest.World
	t            testing.TB
	ledger, next string
}

func newYearEnd(t testing.TB, options ...quiretest.Option) yearEnd {
	t.Helper()
	y := yearEnd{World: quiretest.NewLibrary(t, options...), t: t}
	y.FiscalYear()
	y.ledger = y.Admin.List("/finance/ledgers", "ledgers", "")[0].ID()
	y.next = y.Admin.Create("/finance/fiscal-years", doc{
		"name": "Next", "code": "FY9999", "periodStart": time.Now().AddDate(0, 6, 1), "periodEnd": time.Now().AddDate(0, 18, 0),
	}).ID()
	y.Intercept(quiretest.On("", http.MethodPost, "/orders/rollover", quiretest.Answer(http.StatusNoContent, "")))
	return y
}

func (y yearEnd) body(kind string) doc {
	return doc{
		"ledgerId": y.ledger, "fromFiscalYearId": y.FiscalYear(), "toFiscalYearId": y.next, "rolloverType": kind, "restrictEncumbrance": true,
		"budgetsRollover":      []doc{{"rolloverAllocation": true}},
		"encumbrancesRollover": []doc{{"orderType": "One-time", "basedOn": "Remaining"}},
	}
}

// run returns the rollover's id once finance has done its part.
func (y yearEnd) run(body doc) string {
	y.t.Helper()
	id := y.Admin.Create(rollovers, body).ID()
	y.await(y.Admin, id)
	return id
}

func (y yearEnd) await(client *quiretest.Client, id string) {
	y.t.Helper()
	require.Eventually(y.t, func() bool {
		return len(client.List(rollovers+"-progress", "ledgerFiscalYearRolloverProgresses",
			"ledgerRolloverId=="+id+" and financialRolloverStatus==(Success or Error)")) == 1
	}, 5*time.Minute, 100*time.Millisecond)
}

func (y yearEnd) statuses(id string) string {
	p := y.Admin.List(rollovers+"-progress", "ledgerFiscalYearRolloverProgresses", "ledgerRolloverId=="+id)[0]
	return p.Str("financialRolloverStatus") + ", " + p.Str("ordersRolloverStatus") + ", " + p.Str("overallRolloverStatus")
}

func (y yearEnd) errors(id string) []string {
	return rows(y.Admin.List(rollovers+"-errors", "ledgerFiscalYearRolloverErrors", "ledgerRolloverId=="+id), "details.fundCode", "details.amount", "errorMessage")
}

func (y yearEnd) newEncumbrances() []string {
	return rows(y.Admin.List(transactions, "transactions", "transactionType==Encumbrance and fiscalYearId=="+y.next),
		"amount", initial, "encumbrance.amountExpended", "encumbrance.status")
}

// rows returns some fields of each record as text, sorted.
func rows(records []doc, fields ...string) []string {
	all := []string{}
	for _, record := range records {
		row := record.Str(fields[0])
		for _, field := range fields[1:] {
			row += " " + record.Str(field)
		}
		all = append(all, row)
	}
	slices.Sort(all)
	return all
}

func ofSameLine(first, second doc) doc {
	return second.Set("encumbrance.sourcePurchaseOrderId", first.Str("encumbrance.sourcePurchaseOrderId")).
		Set("encumbrance.sourcePoLineId", first.Str("encumbrance.sourcePoLineId"))
}

func TestPreviewThenCommit(t *testing.T) {
	t.Parallel()
	y := newYearEnd(t)
	books, serials, gone := y.Fund("BOOKS", 1000), y.Fund("SERIALS", 200), y.Fund("GONE", 50)
	class := y.Admin.Create("/finance/expense-classes", doc{"name": "Print", "code": "P"}).ID()
	path, budget := budgetOf(y.World, books)
	y.Admin.Put(path, budget.Set("statusExpenseClasses", []doc{{"expenseClassId": class}})).Is(http.StatusNoContent)
	y.Admin.Create("/finance/budgets", doc{"name": "Planned", "budgetStatus": "Planned", "fundId": serials, "fiscalYearId": y.next, "allocated": 7})
	of := func(fund, amount string) doc { return encumbrance(y.World, fund, amount) }
	split, early := of(books, "5.05").Set("expenseClassId", class), of(books, "9")
	send(y.World, doc{creates: []doc{
		split, ofSameLine(split, of(serials, "5.05")),
		of(books, "20").Set("encumbrance.reEncumber", false),
		of(books, "30").Set("encumbrance.orderStatus", "Closed"),
		of(books, "40").Set("encumbrance.orderType", "Ongoing"),
		of(serials, "0").Set("encumbrance", of(serials, "60").Get("encumbrance")).Set("encumbrance.status", "Released").
			Set("encumbrance.orderType", "Ongoing").Set("encumbrance.subscription", true).
			Set("encumbrance.amountExpended", 70).Set("encumbrance.amountCredited", 20),
		early, ofSameLine(early, of(serials, "3").Set("fiscalYearId", y.next)),
		of(gone, "10"),
	}}).Is(http.StatusNoContent)
	y.Admin.Put("/finance/funds/"+gone, y.Admin.Read("/finance/funds/"+gone).Set("fund.fundStatus", "Inactive")).Is(http.StatusNoContent)

	body := y.body("Preview").
		Set("budgetsRollover", []doc{{"rolloverAllocation": true, "adjustAllocation": 10, "rolloverBudgetValue": "Available"}}).
		Set("encumbrancesRollover", []doc{
			{"orderType": "One-time", "basedOn": "Remaining", "increaseBy": 10},
			{"orderType": "Ongoing-Subscription", "basedOn": "Expended", "increaseBy": 4},
		})
	figures := []string{"name", "budgetStatus", "allocated", "netTransfers", "encumbered", "available"}
	reports := func(id string) []doc {
		return y.Admin.List(rollovers+"-budgets", "ledgerFiscalYearRolloverBudgets", "ledgerRolloverId=="+id+" sortby name")
	}
	before := y.Admin.List("/finance/budgets", "budgets", "")
	preview := y.run(body)
	assert.Equal(t, "Error, Success, Error", y.statuses(preview))
	assert.Equal(t, before, y.Admin.List("/finance/budgets", "budgets", ""))
	assert.Empty(t, y.Calls())

	commit := y.run(body.Set("rolloverType", nil))
	assert.Equal(t, "Error, In Progress, In Progress", y.statuses(commit))
	budgets := y.Admin.List("/finance/budgets", "budgets", "fiscalYearId=="+y.next+" sortby name")
	assert.Equal(t, []string{"0 0 0 Released", "0 0 0 Released", "3 3 0 Unreleased", "5.55 5.55 0 Unreleased", "5.56 5.56 0 Unreleased", "52 52 0 Unreleased"},
		y.newEncumbrances())
	assert.Equal(t, "66.11", budgets[0].Decimal("encumbered").Add(budgets[1].Decimal("encumbered")).String())
	assert.Equal(t, []string{"BOOKS-FY9999 Active 1100 895.95 100", "Planned Active 227 194.95 "},
		rows(budgets, "name", "budgetStatus", "allocated", "netTransfers", "allowableEncumbrance"))
	assert.Equal(t, class, budgets[0].Str("statusExpenseClasses.0.expenseClassId"))
	for _, id := range []string{preview, commit} {
		assert.Equal(t, rows(budgets, figures...), rows(reports(id), figures...))
		assert.Equal(t, budgets[0].Str("encumbered"), reports(id)[0].Str("expenseClassDetails.0.encumbered"))
		assert.Equal(t, []string{"GONE 11 Budget not found"}, y.errors(id))
	}
	assert.Equal(t, "Closed", y.Admin.Read(path).Str("budgetStatus"))
	assert.Equal(t, []string{"Allocation 1100", "Allocation 220", "Rollover transfer 194.95", "Rollover transfer 895.95"},
		rows(y.Admin.List(transactions, "transactions", "source==User and transactionType<>Encumbrance"), "transactionType", "amount"))

	require.Eventually(t, func() bool { return len(y.Calls()) == 1 }, time.Minute, 20*time.Millisecond)
	sent := quiretest.Parse(t, string(y.Calls()[0].Body))
	assert.Equal(t, []string{commit + " 2 " + y.Admin.UserID}, rows([]doc{sent}, "id", "currencyFactor", "metadata.createdByUserId"))
	assert.Equal(t, []string{"Commit In Progress", "Preview Error"},
		rows(y.Admin.List(rollovers+"-logs", "ledgerFiscalYearRolloverLogs", "ledgerId=="+y.ledger), "ledgerRolloverType", "rolloverStatus"))

	y.Admin.Post(rollovers, body).Refused(409, "conflict")
	y.Admin.Post(rollovers, y.body("Preview").Set("toFiscalYearId", y.FiscalYear())).Is(http.StatusUnprocessableEntity)
	y.Admin.Post(rollovers, y.body("Preview").Set("budgetsRollover", []doc{{}, {}})).Is(http.StatusUnprocessableEntity)
	y.Admin.Post(rollovers, y.body("Preview").Set("ledgerId", wire.NewID())).Is(http.StatusBadRequest)
	y.Admin.Post(rollovers, y.body("Preview").Set("toFiscalYearId", wire.NewID())).Is(http.StatusBadRequest)
}

func TestShortMoneyAndTwoLedgers(t *testing.T) {
	t.Parallel()
	y := newYearEnd(t)
	own := y.Fund("OWN", 100)
	second := y.Admin.Create("/finance/ledgers", doc{"name": "Second", "code": "2", "ledgerStatus": "Active", "fiscalYearOneId": y.FiscalYear()}).ID()
	other := y.Fund("OTHER", 100)
	y.Admin.Put("/finance/funds/"+other, y.Admin.Read("/finance/funds/"+other).Set("fund.ledgerId", second)).Is(http.StatusNoContent)
	shared := encumbrance(y.World, own, "1")
	for _, order := range [][]doc{
		{encumbrance(y.World, own, "30")}, {encumbrance(y.World, own, "25")}, {encumbrance(y.World, own, "19")},
		{shared, ofSameLine(shared, encumbrance(y.World, other, "2"))},
	} {
		send(y.World, doc{creates: order}).Is(http.StatusNoContent)
	}

	first := y.run(y.body("Commit").Set("budgetsRollover.0.adjustAllocation", -50))
	warning := "OWN 1 [WARNING] Part of the encumbrances belong to the ledger, which has not been rollovered. Ledgers to rollover: Second (id=" + second + ")"
	assert.Equal(t, []string{warning, "OWN 25 Insufficient funds"}, y.errors(first))
	assert.Equal(t, []string{"19 19 0 Unreleased", "30 30 0 Unreleased"}, y.newEncumbrances(), "the oldest orders that fit")

	y.Intercept(quiretest.On("", http.MethodPost, "/orders/rollover", quiretest.Answer(http.StatusNotFound, "no such route")))
	last := y.run(y.body("Commit").Set("ledgerId", second))
	assert.Equal(t, []string{"OWN 25 Insufficient funds"}, y.errors(first))
	assert.Equal(t, []string{"OTHER-FY9999 2", "OWN-FY9999 50"}, rows(y.Admin.List("/finance/budgets", "budgets", "fiscalYearId=="+y.next), "name", "encumbered"))
	require.Eventually(t, func() bool { return y.statuses(last) == "Success, Error, Error" }, time.Minute, 50*time.Millisecond, "a refusal by orders ends it")
	assert.Contains(t, y.errors(last)[0], "no such route")
}

// copyEncumbrance stores n orders' encumbrances of 1, far quicker than batches would.
func (y yearEnd) copyEncumbrance(fund string, n int) {
	y.t.Helper()
	model, err := json.Marshal(encumbrance(y.World, fund, "1").Set("encumbrance.orderStatus", "Open").
		Set("encumbrance.amountExpended", 0).Set("encumbrance.amountCredited", 0))
	require.NoError(y.t, err)
	_, err = y.Conn(y.Central).Unhurried().Exec(y.t.Context(), `
		INSERT INTO `+y.Central+`_quire_finance.transaction (id, doc)
		SELECT id, $1::jsonb || jsonb_build_object('id', id, 'encumbrance', ($1::jsonb -> 'encumbrance') || jsonb_build_object('sourcePurchaseOrderId', id, 'sourcePoLineId', id))
		FROM (SELECT gen_random_uuid() AS id FROM generate_series(1, $2::int)) ids`, string(model), n)
	require.NoError(y.t, err)
}

func TestARolloverSurvivesACrash(t *testing.T) {
	t.Parallel()
	const orders = 4500
	doomed := quiretest.NewReplica(t, quiretest.ReplicaOptions{FreshDatabase: true})
	y := newYearEnd(t, quiretest.OnReplica(doomed))
	y.copyEncumbrance(y.Fund("BOOKS", orders), orders)
	id := wire.NewID()
	go y.Admin.Try(http.MethodPost, rollovers, y.body("Commit").Set("id", id)) //nolint:errcheck // The crash cuts it off.
	require.Eventually(t, func() bool {
		return len(y.Admin.List("/finance/budgets", "budgets", "encumbered<>0 and fiscalYearId=="+y.next)) > 0
	}, time.Minute, 10*time.Millisecond)
	doomed.Crash()

	admin := y.Admin.Via(quiretest.NewReplica(t, quiretest.ReplicaOptions{Beside: doomed}))
	y.await(admin, id)
	assert.Equal(t, orders, admin.Read(transactions+"?limit=0&query=amount==1+and+fiscalYearId=="+y.next).Int("totalRecords"))
	assert.Equal(t, orders, admin.List("/finance/budgets", "budgets", "fiscalYearId=="+y.next)[0].Int("encumbered"))
	require.Eventually(t, func() bool { return len(y.Calls()) > 0 }, time.Minute, 50*time.Millisecond, "the orders module is called")
}

// BenchmarkRollover times finance's part of a Commit.
func BenchmarkRollover(b *testing.B) {
	for _, orders := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint(orders), func(b *testing.B) {
			for range b.N {
				b.StopTimer()
				y := newYearEnd(b)
				y.copyEncumbrance(y.Fund("BOOKS", orders), orders)
				b.StartTimer()
				y.run(y.body("Commit"))
				require.Equal(b, orders, y.Admin.List("/finance/budgets", "budgets", "fiscalYearId=="+y.next)[0].Int("encumbered"))
			}
		})
	}
}
