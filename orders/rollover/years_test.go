package rollover_test

import (
	"maps"
	"net/http"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/labtest"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

const (
	succeeded     = "Success Success"
	financeFailed = "Success Error"
	failed        = "Error Error"
)

var scenarios = map[string]scenario{
	"two year ends":                     twoYearEnds,
	"two ledgers":                       twoLedgers,
	"orders that are not open":          ordersThatAreNotOpen,
	"faulty encumbrances":               faultyEncumbrances,
	"edits before the rollover":         editsBeforeTheRollover,
	"edits after an early rollover":     editsAfterAnEarlyRollover,
	"re-encumber":                       reEncumberWhatFailed,
	"re-encumber by several rules":      reEncumberBySeveralRules,
	"re-encumber is refused":            reEncumberIsRefused,
	"requests that are refused":         refusedRequests,
	"rolled over by what was spent":     rolledOverByWhatWasSpent,
	"a cancelled invoice reopens":       cancelledInvoiceReopens,
	"a blocked close or reopen":         blockedCloseOrReopen,
	"a paid fund is replaced":           paidFundIsReplaced,
	"totals of an order without shares": totalsWithoutShares,
}

func TestStandalone(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	w.Admin.Create("/finance/exchange-rates", doc{"from": "EUR", "to": "USD", "exchangeRate": 1.0876})
	runAll(t, w.Admin, w.Vendor, scenarios)
}

func TestInTheLab(t *testing.T) {
	t.Parallel()
	lab, quire, admin, vendor := startLab(t)
	t.Run("kill -9", func(t *testing.T) {
		s := newSite(t, admin, vendor)
		order, rollover := s.open("100 A=100%"), s.rollover("main", 0)
		lab.ForgetCalls(t)
		lab.Spoil(t, labtest.Fault{Method: http.MethodGet, Path: "^/finance/transactions$", Mode: labtest.Delay, Milliseconds: 20000})
		s.admin.Create(rolloversPath, rollover)
		require.Eventually(t, func() bool {
			calls := lab.Calls(t)
			return calls[len(calls)-1].Path == "/finance/transactions"
		}, patience, pollEvery)
		quire.Restart(t)
		assert.Equal(t, succeeded, s.await(rollover))
		assert.Equal(t, "110 (10) [100% y1 A 110]", s.lines(order))
	})
	runAll(t, admin, vendor, scenarios)
}

// twoYearEnds has a row for each rule on an Open order's line, and for the faults that FOLIO's rollover has had with them.
func twoYearEnds(t *testing.T, s *site) {
	one := func(text string, edits doc) doc {
		line := s.line(text)
		for path, value := range edits {
			line.Set(path, value)
		}
		return s.body(line)
	}
	ongoing := func(subscription bool) doc {
		return one("100 A=100%", nil).Set("orderType", "Ongoing").Set("ongoing.isSubscription", subscription)
	}
	rows := map[string]struct {
		body          doc
		first, second string
	}{
		"one-time": {one("100 A=100%", nil), "110 (10) [100% y1 A 110]", "121 (21) [100% y2 A 121]"},
		"ongoing":  {ongoing(false), "105 (5) [100% y1 A 105]", "110.25 (10.25) [100% y2 A 110.25]"},
		"no rule":  {ongoing(true), "0 (-100) [100% y1 A 0 Released]", "0 (-100) [100% y2 A 0 Released]"},
		"not re-encumbered": {one("100 A=100", nil).Set("reEncumber", false),
			"0 (-100) [0 y1 A 0 Released]", "0 (-100) [0 y2 A 0 Released]"},
		"discount and additional cost": {one("50 A=100%", doc{"cost.quantityPhysical": 2, "cost.discount": 10, "cost.additionalCost": 10}),
			"110 (10) [100% y1 A 110]", "121 (21) [100% y2 A 121]"},
		"amount and percentage": {one("100 A=30 B=70%", nil), "110 (10) [33 y1 A 33] [70% y1 B 77]", "121 (21) [36.3 y2 A 36.3] [70% y2 B 84.7]"},
		"amounts are not rounded": {one("0.03 A=0.01 B=0.02", doc{"cost.listUnitPrice": 3.33, "fundDistribution.0.value": 1, "fundDistribution.1.value": 2.33}),
			"3.66 (0.33) [1.0990990990991 y1 A 1.1] [2.5609009009009 y1 B 2.56]", "4.03 (0.7) [1.21021021021021 y2 A 1.21] [2.81978978978979 y2 B 2.82]"},
		"expense classes": {one("100 A/p=10% A=30% A/e=60%", nil),
			"110 (10) [10% y1 A/p 11] [30% y1 A 33] [60% y1 A/e 66]", "121 (21) [10% y2 A/p 12.1] [30% y2 A 36.3] [60% y2 A/e 72.6]"},
		"one fund twice": {one("100 A=30% A=70%", nil), "110 (10) [30% y1 A 33] [70% y1 A 77]", "121 (21) [30% y2 A 36.3] [70% y2 A 84.7]"},
		"the odd penny":  {one("10.01 A=50% B=50%", nil), "11.01 (1) [50% y1 A 5.5] [50% y1 B 5.51]", "12.11 (2.1) [50% y2 A 6.05] [50% y2 B 6.06]"},
		"price 0":        {one("0 A=0", nil), "0 (0) [0 y1 A 0]", "0 (0) [0 y2 A 0]"},
		"own rate": {one("100 A=100", doc{"cost.currency": "EUR", "cost.exchangeRate": 2}),
			"110 (10) [110 y1 A 220]", "121 (21) [121 y2 A 242]"},
		"rate of the day": {one("100 A=100%", doc{"cost.currency": "EUR"}), "110 (10) [100% y1 A 119.64]", "121 (21) [100% y2 A 131.6]"},
		"no pennies": {one("1001 A=100%", doc{"cost.currency": "JPY", "cost.exchangeRate": 0.007}),
			"1101 (100) [100% y1 A 7.71]", "1211 (210) [100% y2 A 8.48]"},
		"a line without shares": {s.body(s.line("100 A=100%"), s.line("7")), "110 (10) [100% y1 A 110]; 7", "121 (21) [100% y2 A 121]; 7"},
	}
	before := map[string]doc{}
	for name, row := range rows {
		before[name] = s.read(s.create(row.body))
	}

	first := s.rollover("main", 0)
	require.Equal(t, succeeded, s.roll(first))
	rolled := map[string]doc{}
	for name, row := range rows {
		assert.Equal(t, row.first, s.lines(before[name]), name)
		rolled[name] = s.read(before[name])
		for _, field := range []string{"metadata", "fiscalYearId", "workflowStatus", "poLines.0.paymentStatus", "poLines.0.cost.listUnitPrice"} {
			assert.Equal(t, before[name].Get(field), rolled[name].Get(field), "%s: %s", name, field)
		}
	}
	line := rolled["one-time"].Doc("poLines.0")
	assert.NotEqual(t, line.Str("metadata.createdDate"), line.Str("metadata.updatedDate"))
	assert.Equal(t, line.Str("metadata.createdByUserId"), line.Str("metadata.updatedByUserId"))
	assert.Contains(t, s.admin.Get(quiretest.LinePath(line)+"/history").Text(), "cost.fyroAdjustmentAmount")

	assert.Empty(t, s.findings(slices.Collect(maps.Values(before))...))
	require.Equal(t, succeeded, s.again(first))
	for name := range rows {
		assert.Equal(t, rolled[name].Get("poLines"), s.read(before[name]).Get("poLines"), "%s, after a second run", name)
	}

	s.endYear()
	require.Equal(t, succeeded, s.roll(s.rollover("main", 1)))
	s.endYear()
	s.admin.Post("/orders/rollover", first).Refused(http.StatusConflict, "rolloverSuperseded")
	for name, row := range rows {
		assert.Equal(t, row.second, s.lines(before[name]), name)
		s.edit(before[name], doc{"description": "Still valid"}).Is(http.StatusNoContent)
		assert.Equal(t, row.second, s.lines(before[name]), "%s, after an edit", name)
	}

	assert.Empty(t, s.findings(slices.Collect(maps.Values(before))...))

	free := before["not re-encumbered"]
	s.edit(free, doc{"cost.fyroAdjustmentAmount": nil, "fundDistribution": s.shares("A=40", "B=60")}).Is(http.StatusNoContent)
	assert.Equal(t, "100 [40 y2 A 0 Released] [60 y2 B 60]", s.lines(free), "a fund can be added")
}

func twoLedgers(t *testing.T, s *site) {
	order := s.open("100 A=40% X=60%", "10 X=100%")
	for year, want := range []string{
		"110 (10) [40% y1 A 44] [60% y1 X 66]; 11 (1) [100% y1 X 11]", "121 (21) [40% y2 A 48.4] [60% y2 X 72.6]; 12.1 (2.1) [100% y2 X 12.1]",
	} {
		before := s.lines(order)
		assert.Equal(t, financeFailed, s.roll(s.rollover("main", year)), "finance warns that the order waits for the other ledger")
		assert.Equal(t, before, s.lines(order))
		s.endYear()
		assert.True(t, s.read(order).Bool("needReEncumber"))
		s.addBudget(s.fund("X"), year+1)
		refusal := s.reEncumber(order).Refused(http.StatusBadRequest, "rolloverNotCompleted")
		assert.Equal(t, s.ledger("other"), refusal.Doc().Str("errors.0.parameters.0.value"))

		assert.Equal(t, succeeded, s.roll(s.rollover("other", year)))
		assert.Equal(t, want, s.lines(order))
	}
	assert.Equal(t, "48.4 84.7", s.budget("A", 2).Decimal("encumbered").String()+" "+s.budget("X", 2).Decimal("encumbered").String())

	// FOLIO's finance keeps its warning, which re-encumbering only has to clear.
	if s.read(order).Bool("needReEncumber") {
		money := s.money(order)
		s.reEncumber(order).Is(http.StatusNoContent)
		assert.Equal(t, money, s.money(order))
		assert.False(t, s.read(order).Bool("needReEncumber"))
	}
}

func ordersThatAreNotOpen(t *testing.T, s *site) {
	closed, pending, archived := s.open("100 A=100%", "10 X=100%"), s.open("100 A=100"), s.open("100 A=100%")
	elsewhere := s.open("10 X=100%")
	for _, order := range []doc{closed, archived, elsewhere} {
		s.admin.SetStatus(order, "Closed")
	}
	s.admin.SetStatus(pending, "Pending")

	require.Equal(t, succeeded, s.roll(s.rollover("main", 0)))
	assert.Equal(t, "100 [100% unlinked]; 10 [100% unlinked]", s.lines(closed))
	assert.Equal(t, "y0 A 0 Released, y0 X 0 Released", s.money(closed))
	assert.Equal(t, "100 [100 unlinked]", s.lines(pending))
	assert.Equal(t, "10 [100% y0 X 0 Released]", s.lines(elsewhere), "another ledger's order")

	require.Equal(t, succeeded, s.roll(s.rollover("other", 0)))
	s.endYear()
	s.reEncumber(closed).Refused(http.StatusConflict, "encumbrancesForReEncumberNotFound")
	s.admin.SetStatus(closed, "Open")
	s.admin.SetStatus(pending, "Open")
	assert.Equal(t, "100 [100% y1 A 100]; 10 [100% y1 X 10]", s.lines(closed))
	assert.Equal(t, "100 [100 y1 A 100]", s.lines(pending))

	revision := s.admin.Get(quiretest.OrderPath(archived)).Header.Get("ETag")
	s.roll(s.rollover("main", 1))
	assert.Equal(t, revision, s.admin.Get(quiretest.OrderPath(archived)).Header.Get("ETag"), "an old closed order is left alone")
}

// faultyEncumbrances are what adopted data and other programs bring.
func faultyEncumbrances(t *testing.T, s *site) {
	send := func(list string, t doc) {
		s.admin.Post("/finance/transactions/batch-all-or-nothing", doc{list: []doc{t}}).Is(http.StatusNoContent)
	}
	store := func(path string, edits doc) {
		record := s.admin.Read(path)
		for field, value := range edits {
			record.Set(field, value)
		}
		s.admin.Put(path, record).Is(http.StatusNoContent)
	}
	twice, unmatched, closed, forgotten := s.open("100 A=100%"), s.open("100 A=100%"), s.open("100 A=100%"), s.open("100 A=100%")
	send("transactionsToCreate", s.encumbrances(twice)[0].Set("id", wire.NewID()).Set("_version", nil).
		Set("amount", 10).Set("encumbrance.initialAmountEncumbered", 10))
	store("/orders-storage/po-lines/"+unmatched.Str("poLines.0.id"), doc{"fundDistribution.0.expenseClassId": s.class("p")})
	store("/orders-storage/purchase-orders/"+closed.ID(), doc{"workflowStatus": "Closed"})
	send("transactionsToUpdate", s.encumbrances(forgotten)[0].Set("encumbrance.orderStatus", "Closed"))

	subscribed := s.create(s.body(s.line("100 A=100%")).Set("orderType", "Ongoing").Set("ongoing.isSubscription", true))
	s.admin.Amend(quiretest.OrderPath(subscribed), "ongoing.isSubscription", false).Is(http.StatusNoContent)

	rollover := s.rollover("main", 0)
	outcome := s.roll(rollover)
	assert.Equal(t, "121 (21) [100% y1 A 110]", s.lines(twice), "the price is all that is encumbered")
	assert.Equal(t, "110 (10) [100% y0 A 100]", s.lines(unmatched), "without a match the old link stays")
	assert.Equal(t, "105 (5) [100% y1 A 105]", s.lines(subscribed), "an edit of the order reaches its encumbrances")
	assert.Equal(t, "100 [100% unlinked]", s.lines(closed))
	// FOLIO's finance encumbers the closed order again, and the built-in one does not.
	if errors := s.errors(rollover); s.money(closed) == "y0 A 100" {
		assert.Equal(t, succeeded, outcome)
	} else if assert.Equal(t, failed, outcome) && assert.Len(t, errors, 1) {
		assert.Equal(t, closed.ID(), errors[0].Str("details.purchaseOrderId"))
		assert.Contains(t, errors[0].Str("errorMessage"), "Order "+closed.Str("poNumber")+" was not rolled over: it is Closed")
	}

	assert.Equal(t, "100 [100% y0 A 100]", s.lines(forgotten))
	s.endYear()
	s.reEncumber(forgotten).Is(http.StatusNoContent)
	assert.Equal(t, "110 (10) [100% y1 A 110]", s.lines(forgotten))
}

func editsBeforeTheRollover(t *testing.T, s *site) {
	price, fund, added := s.open("100 A=100%"), s.open("100 A=100%"), s.open("7", "100 A=100%")
	closed, reopened, frozen := s.open("100 A=100%"), s.open("100 A=100%"), s.open("100 C=100%")
	for _, name := range []string{"A", "B", "C"} {
		s.addBudget(s.fund(name), 1)
	}
	s.endYear()

	s.edit(price, doc{"cost.listUnitPrice": 200}).Is(http.StatusNoContent)
	s.edit(fund, doc{"fundDistribution": s.shares("B=100%")}).Is(http.StatusNoContent)
	s.edit(added, doc{"fundDistribution": s.shares("B=100%")}).Is(http.StatusNoContent)
	s.admin.SetStatus(closed, "Closed")
	s.admin.SetStatus(reopened, "Pending")
	s.admin.SetStatus(reopened, "Open")
	s.amendBudget("C", 0, "budgetStatus", "Closed")
	refusal := s.edit(frozen, doc{"cost.listUnitPrice": 200}).Refused(http.StatusUnprocessableEntity, "budgetNotFoundForFiscalYear")
	assert.Contains(t, refusal.Text(), "Roll the ledger over")
	s.edit(frozen, doc{"description": "No money"}).Is(http.StatusNoContent)
	assert.Equal(t, "y0 A 200", s.money(price))
	assert.Equal(t, "y0 B 100", s.money(fund))
	assert.Equal(t, "y0 A 100, y0 B 7", s.money(added))
	assert.Equal(t, "y0 A 0 Pending, y1 A 100", s.money(reopened))
	assert.Equal(t, "y0 C 100", s.money(frozen))

	require.Equal(t, succeeded, s.roll(s.rollover("main", 0)))
	assert.Equal(t, "220 (20) [100% y1 A 220]", s.lines(price))
	assert.Equal(t, "110 (10) [100% y1 B 110]", s.lines(fund))
	assert.Equal(t, "y0 A 0 Released", s.money(closed))
	assert.Equal(t, "100 [100% y1 A 100]", s.lines(reopened))
	assert.Empty(t, s.findings(price, fund, added, closed, reopened, frozen))
	assert.Equal(t, "430", s.budget("A", 1).Decimal("encumbered").String())
}

// editsAfterAnEarlyRollover come while the old year is still the current one.
func editsAfterAnEarlyRollover(t *testing.T, s *site) {
	price, closed, open := s.open("100 A=100%"), s.open("100 A=100%"), s.open("100 X=100%")
	require.Equal(t, succeeded, s.roll(s.rollover("main", 0)))
	require.Equal(t, succeeded, s.roll(s.rollover("other", 0).Set("needCloseBudgets", false)))

	s.edit(price, doc{"cost.listUnitPrice": 200}).Is(http.StatusNoContent)
	assert.Equal(t, "210 (10) [100% y1 A 210]", s.lines(price))
	s.admin.SetStatus(closed, "Closed")
	assert.Equal(t, "y0 A 100, y1 A 0 Released", s.money(closed))
	s.admin.SetStatus(open, "Closed")
	assert.Equal(t, "y0 X 0 Released, y1 X 0 Released", s.money(open))
	s.admin.SetStatus(open, "Open")
	assert.Equal(t, "y0 X 0 Released, y1 X 110", s.money(open))
	assert.Empty(t, s.findings(price, closed, open))
}

func reEncumberWhatFailed(t *testing.T, s *site) {
	order := s.create(s.body(s.line("100 A=40 B=60"), s.line("10 A/p=100%").Set("cost.currency", "EUR").Set("cost.exchangeRate", 2)))
	for year, want := range []string{
		"110 (10) [44 y1 A 44] [66 y1 B 66]; 11 (1) [100% y1 A/p 22]", "121 (21) [48.4 y2 A 48.4] [72.6 y2 B 72.6]; 12.1 (2.1) [100% y2 A/p 24.2]",
	} {
		rollover := s.rollover("main", year).Set("budgetsRollover.0", doc{"rolloverAllocation": true, "setAllowances": true, "allowableEncumbrance": 0.1})
		require.Equal(t, financeFailed, s.roll(rollover))
		s.endYear()
		before := s.lines(order)
		assert.True(t, s.read(order).Bool("needReEncumber"))
		s.reEncumber(order).Refused(http.StatusUnprocessableEntity, "fundCannotBePaid")

		s.amendBudget("A", year+1, "allowableEncumbrance", 100)
		s.amendBudget("B", year+1, "allowableEncumbrance", 100)
		s.admin.Post(quiretest.OrderPath(order)+"/re-encumber?dryRun=true", nil).Is(http.StatusOK)
		assert.Equal(t, before, s.lines(order))
		assert.NotEmpty(t, s.errors(rollover))

		s.reEncumber(order).Is(http.StatusNoContent)
		assert.Equal(t, want, s.lines(order))
		assert.Empty(t, s.errors(rollover))
		assert.False(t, s.read(order).Bool("needReEncumber"))
		s.reEncumber(order).Refused(http.StatusConflict, "encumbrancesForReEncumberNotFound")
	}
}

func reEncumberBySeveralRules(t *testing.T, s *site) {
	oneTime, cancelled := s.open("100 A=50 X=50"), s.open("100 A=100%", "10 A=100%")
	ongoing := s.create(s.body(s.line("100 A=40% X=60%")).Set("orderType", "Ongoing").Set("ongoing.isSubscription", false))
	s.edit(cancelled, doc{"paymentStatus": "Cancelled"}).Is(http.StatusNoContent)
	s.admin.Amend("/finance/funds/"+s.fund("A"), "fund.fundStatus", "Inactive").Is(http.StatusNoContent)
	s.roll(s.rollover("other", 0).Set("encumbrancesRollover", []doc{{"orderType": "One-time", "basedOn": "Expended"}}))
	s.roll(s.rollover("main", 0).Set("encumbrancesRollover.0.basedOn", "InitialAmount"))
	s.endYear()
	s.addBudget(s.fund("A"), 1)
	for order, want := range map[*doc]string{
		&oneTime:   "55 (-45) [27.5 y1 A 27.5] [27.5 y1 X 27.5]",
		&ongoing:   "42 (-58) [40% y1 A 42] [60% y1 X 0 Released]",
		&cancelled: "110 (10) [100% y1 A 0 Released]; 11 (1) [100% y1 A 11]",
	} {
		s.reEncumber(*order).Is(http.StatusNoContent)
		assert.Equal(t, want, s.lines(*order))
	}
}

func reEncumberIsRefused(t *testing.T, s *site) {
	const nothing = "encumbrancesForReEncumberNotFound"
	order, off := s.open("100 A=100%"), s.create(s.body(s.line("100 A=100%")).Set("reEncumber", false))
	noRule := s.create(s.body(s.line("100 A=100%")).Set("orderType", "Ongoing").Set("ongoing.isSubscription", true))
	s.reEncumber(order).Refused(http.StatusConflict, nothing)
	s.reEncumber(s.open("100")).Refused(http.StatusConflict, nothing)
	s.reEncumber(doc{"id": wire.NewID()}).Is(http.StatusNotFound)

	// An Inactive fund gets no budget, so finance leaves its orders out.
	s.admin.Amend("/finance/funds/"+s.fund("A"), "fund.fundStatus", "Inactive").Is(http.StatusNoContent)
	require.Equal(t, financeFailed, s.roll(s.rollover("main", 0).Set("rolloverType", "Preview")))
	assert.False(t, s.read(order).Bool("needReEncumber"), "a preview's errors do not count")
	s.endYear()
	s.reEncumber(order).Refused(http.StatusUnprocessableEntity, "budgetNotFoundForFiscalYear")
	s.addBudget(s.fund("A"), 1)
	s.reEncumber(order).Refused(http.StatusConflict, nothing)

	require.Equal(t, financeFailed, s.roll(s.rollover("main", 0)))
	for _, refused := range []doc{off, noRule} {
		s.reEncumber(refused).Refused(http.StatusConflict, nothing)
		assert.Equal(t, "y0 A 100", s.money(refused))
	}
	s.reEncumber(order).Is(http.StatusNoContent)

	s.admin.SetStatus(off, "Closed")
	s.admin.SetStatus(off, "Open")
	assert.Equal(t, "100 [100% y1 A 100]", s.lines(off), "the way out that the refusal names")
}

func refusedRequests(t *testing.T, s *site) {
	order := s.open("100 A=100%")
	preview := s.rollover("main", 0).Set("rolloverType", "Preview")
	s.admin.Post("/orders/rollover", preview).Refused(http.StatusNotFound, "rolloverProgressNotFound")
	s.admin.Post("/orders/rollover", doc{"id": preview.ID()}).Is(http.StatusUnprocessableEntity)
	s.roll(preview)
	s.admin.Post("/orders/rollover", preview).Refused(http.StatusUnprocessableEntity, "rolloverNotCommitted")
	assert.Equal(t, "100 [100% y0 A 100]", s.lines(order))
	assert.Equal(t, succeeded, s.roll(s.rollover("other", 0)), "a ledger without funds")
}
