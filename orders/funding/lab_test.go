package funding

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/folio/directory"
	"quire/internal/folio/financeclient"
	"quire/internal/folio/okapi"
	"quire/internal/testkit/labtest"
	"quire/internal/wire"
	"quire/orders"
)

// labFinance is a tenant of the lab with a current year, a ledger and an expense class.
type labFinance struct {
	*Service
	t                   *testing.T
	lab                 *labtest.Lab
	admin, module       okapi.Caller
	year, ledger, class string
}

func newLabFinance(t *testing.T, lab *labtest.Lab) *labFinance {
	tenant := lab.Tenant(t, "money")
	f := &labFinance{Service: serviceAt(lab.Client()), t: t, lab: lab, admin: lab.Admin(t, tenant)}
	f.module = lab.AsModule(t, lab.User(t, labtest.User{Tenant: tenant}))
	f.year = f.newYear(0)
	f.ledger = f.newLedger("MAIN")
	f.class = f.post("/finance/expense-classes", `"name":"Print","code":"PRN"`)
	return f
}

// post makes a record of the given properties and returns its id.
func (f *labFinance) post(path, properties string, args ...any) string {
	id := wire.NewID()
	f.lab.Must(f.t, f.admin, http.MethodPost, path, json.RawMessage(`{"id":"`+id+`",`+fmt.Sprintf(properties, args...)+`}`), nil)
	return id
}

func (f *labFinance) newYear(fromNow int) string {
	start := time.Now().UTC().AddDate(fromNow, -6, 0)
	return f.post("/finance/fiscal-years", `"name":"FY%[1]d","code":"FY%[1]d","periodStart":%q,"periodEnd":%q`,
		2000+fromNow, start.Format(time.RFC3339), start.AddDate(1, 0, -1).Format(time.RFC3339))
}

func (f *labFinance) newLedger(code string) string {
	return f.post("/finance/ledgers", `"name":%[1]q,"code":%[1]q,"ledgerStatus":"Active","fiscalYearOneId":%q`, code, f.year)
}

func (f *labFinance) newFund() string {
	id := f.post("/finance-storage/funds", `"name":%[1]q,"code":%[1]q,"fundStatus":"Active","ledgerId":%q`, wire.NewID(), f.ledger)
	f.post("/finance/budgets", `"name":%[1]q,"fundId":%[1]q,"fiscalYearId":%q,"budgetStatus":"Active","allocated":10000,"allowableEncumbrance":100,
		"statusExpenseClasses":[{"expenseClassId":%q}]`, id, f.year, f.class)
	return id
}

func (f *labFinance) encumbered(fundIDs ...string) string {
	var sums []string
	for _, id := range fundIDs {
		var page struct {
			Budgets []struct{ Encumbered wire.Decimal }
		}
		f.lab.Must(f.t, f.admin, http.MethodGet, "/finance/budgets?query=fundId=="+id, nil, &page)
		sums = append(sums, page.Budgets[0].Encumbered.String())
	}
	return fmt.Sprint(sums)
}

func (f *labFinance) newOrder(lines ...string) *books {
	b := newBooks(f.t, lines...)
	b.order.ID = wire.NewID()
	for _, l := range b.lines {
		l.ID = wire.NewID()
	}
	return b
}

// send plans the edits and sends the batch as it comes back from a journal. Landed must be right before and after.
func (f *labFinance) send(b *books, edits ...edit) Batch {
	f.t.Helper()
	ctx, change := f.t.Context(), b.change(edits...)
	planned, err := f.Plan(ctx, f.module, change)
	require.NoError(f.t, err)
	journal, err := json.Marshal(planned)
	require.NoError(f.t, err)
	var batch Batch
	require.NoError(f.t, json.Unmarshal(journal, &batch))

	for _, sent := range []bool{false, true} {
		landed, err := f.Landed(ctx, f.module, batch)
		require.NoError(f.t, err)
		require.Equal(f.t, sent, landed)
		err = f.Send(ctx, f.module, batch)
		require.Equal(f.t, sent, okapi.Refused(err), "%v", err)
	}
	b.order, b.lines = change.After, change.LinesAfter
	return batch
}

// pay posts a transaction of an invoice, given as the inside of its JSON object.
func (f *labFinance) pay(list, properties string, args ...any) {
	body := fmt.Sprintf(`{%q:[{"source":"Invoice","currency":"USD","fiscalYearId":%q,"sourceInvoiceId":%[2]q,%s}]}`, list, f.year, fmt.Sprintf(properties, args...))
	f.lab.Must(f.t, f.admin, http.MethodPost, "/finance/transactions/batch-all-or-nothing", json.RawMessage(body), nil)
}

func TestInTheLab(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t, slices.Concat(financeclient.Permissions, directory.Permissions)...)
	for name, test := range map[string]func(*testing.T, *labFinance){
		"an order's life": labLife, "taking back": labTakeBack, "calls": labCalls, "payments": labPayments, "years": labYears,
	} {
		t.Run(name, func(t *testing.T) { test(t, newLabFinance(t, lab)) })
	}
}

func labLife(t *testing.T, f *labFinance) {
	a, b := f.newFund(), f.newFund()
	order := f.newOrder("10.01 "+a+"/"+f.class+"=50% "+b+"=50%", "1 "+b+"=100%")
	order.lines[1].Cost.Currency, order.lines[1].Tags = "EUR", &orders.Tags{List: []string{"urgent"}}
	require.NoError(t, f.ExpenseClasses(f.module).Check(t.Context(), order.lines, true))
	for i, step := range []struct {
		edit edit
		want string
	}{
		{to(orders.Open), "[5 6.1]"},
		{to(orders.Pending), "[0 0]"},
		{to(orders.Open), "[5 6.1]"},
		{rewrite("20 " + a + "=100%"), "[20 1.09]"},
		{payment(orders.PaymentCancelled), "[0 1.09]"},
		{payment(orders.AwaitingPayment), "[20 1.09]"},
		{rewrite("0 " + a + "=100%"), "[0 1.09]"},
		{rewrite("7 " + b + "=100%"), "[0 8.09]"},
		{to(orders.Closed), "[0 0]"},
		{to(orders.Open), "[0 8.09]"},
		{dropFirstLine, "[0 1.09]"},
		{deleteOrder, "[0 0]"},
	} {
		f.send(order, step.edit)
		require.Equal(t, step.want, f.encumbered(a, b), "step %d", i)
	}
}

func labTakeBack(t *testing.T, f *labFinance) {
	a, b, c := f.newFund(), f.newFund(), f.newFund()
	for _, change := range []edit{to(orders.Closed), to(orders.Pending), rewrite("12 " + a + "=50% " + c + "=50%"), deleteOrder} {
		order := f.newOrder("10 " + a + "=50% " + b + "=50%")
		opening := f.send(order, to(orders.Open))
		late := f.send(order, change)
		for range 2 {
			require.NoError(t, f.TakeBack(t.Context(), f.module, late, nil, true))
			require.Equal(t, "[5 5 0]", f.encumbered(a, b, c))
		}
		require.NoError(t, f.TakeBack(t.Context(), f.module, opening, nil, false))
		require.Equal(t, "[0 0 0]", f.encumbered(a, b, c))
	}
}

func labCalls(t *testing.T, f *labFinance) {
	order := f.newOrder(slices.Repeat([]string{"1 " + f.newFund() + "=50% " + f.newFund() + "=50%"}, 120)...)
	lookUps := func(edits ...edit) []string {
		return f.lab.CallsDuring(t, f.module.Tenant, func() {
			_, err := f.Plan(t.Context(), f.module, order.change(edits...))
			require.NoError(t, err)
		})
	}
	assert.Empty(t, lookUps(rewrite("5")), "a Pending order has no encumbrances")
	assert.Len(t, lookUps(to(orders.Open)), 5)
	f.send(order, to(orders.Open))
	assert.Empty(t, lookUps(payment(orders.FullyPaid)))
	assert.Len(t, lookUps(to(orders.Closed)), 4)
	assert.Len(t, lookUps(deleteOrder), 2)
}

func labPayments(t *testing.T, f *labFinance) {
	a, b := f.newFund(), f.newFund()
	order := f.newOrder("10 " + a + "=100%")
	id := f.send(order, to(orders.Open)).Created[0].ID
	const awaited = `"id":%q,"transactionType":"Pending payment","amount":%d,"fromFundId":%q,"awaitingPayment":{"encumbranceId":%q}`
	f.pay("transactionsToCreate", awaited, wire.NewID(), 4, a, id)
	f.pay("transactionsToCreate", `"id":%q,"transactionType":"Payment","amount":4,"fromFundId":%q,"paymentEncumbranceId":%q`, wire.NewID(), a, id)
	pending := fmt.Sprintf(awaited, wire.NewID(), 1, a, id)
	f.pay("transactionsToCreate", "%s", pending)

	f.send(order, rewrite("20 "+a+"=100%"))
	assert.Equal(t, "[15 0]", f.encumbered(a, b))
	f.pay("transactionsToUpdate", `%s,"_version":1,"invoiceCancelled":true`, pending)
	f.send(order, rewrite("20 "+b+"=100%"))
	assert.Equal(t, "[0 16]", f.encumbered(a, b))
}

func labYears(t *testing.T, f *labFinance) {
	first := f.newFund()
	rolled := f.ledger
	f.ledger = f.newLedger("OTHER")
	order := f.newOrder("10 " + first + "=50% " + f.newFund() + "=50%")
	past := f.send(order, to(orders.Open)).Created[0]
	past.ID, past.FiscalYearID, past.Amount = wire.NewID(), f.newYear(-1), amount("3")
	f.post("/finance-storage/budgets", `"name":"old","fundId":%q,"fiscalYearId":%q,"budgetStatus":"Active"`, first, past.FiscalYearID)
	require.NoError(t, f.Send(t.Context(), f.module, Batch{Created: []transaction{past}}))

	years, err := f.FiscalYears(t.Context(), f.module, order.order.ID)
	require.NoError(t, err)
	require.Equal(t, []int{1, 1}, []int{len(years.Current), len(years.Previous)})
	assert.Equal(t, []string{f.year, past.FiscalYearID}, []string{years.Current[0].ID, years.Previous[0].ID})

	totals := func(yearID string) string {
		composite := &orders.Composite{Order: *order.order, Lines: order.lines}
		require.NoError(t, f.Totals(t.Context(), f.module, composite, yearID, nil))
		return fmt.Sprint(composite.TotalEncumbered, " ", *composite.NeedReEncumber)
	}
	assert.Equal(t, "3 false", totals(past.FiscalYearID))
	rollover := f.post("/finance-storage/ledger-rollovers",
		`"ledgerId":%q,"fromFiscalYearId":%q,"toFiscalYearId":%q,"budgetsRollover":[],"encumbrancesRollover":[]`, rolled, past.FiscalYearID, f.year)
	assert.Equal(t, "10 false", totals(""), "the rollover is still in progress")

	var page struct {
		Progresses []map[string]any `json:"ledgerFiscalYearRolloverProgresses"`
	}
	const progressPath = "/finance/ledger-rollovers-progress"
	f.lab.Must(t, f.admin, http.MethodGet, progressPath+"?query=ledgerRolloverId=="+rollover, nil, &page)
	progress := page.Progresses[0]
	progress["overallRolloverStatus"] = "Success"
	f.lab.Must(t, f.admin, http.MethodPut, fmt.Sprint(progressPath, "/", progress["id"]), progress, nil)
	assert.Equal(t, "10 true", totals(""))
}
