package ordering_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
	"quire/internal/wire"
)

// treasury is a world seen from the side of its funds.
type treasury struct {
	*quiretest.World
	t *testing.T
}

func newTreasury(t *testing.T) treasury {
	t.Parallel()
	return treasury{quiretest.NewLibrary(t), t}
}

func percentShare(fundID string, value int) quiretest.Doc {
	return quiretest.Doc{"fundId": fundID, "distributionType": "percentage", "value": value}
}

// line is one copy, with an item, at a price in USD.
func (w treasury) line(price string, shares ...quiretest.Doc) quiretest.Doc {
	return quiretest.Doc{
		"titleOrPackage": "Capital", "orderFormat": "Physical Resource", "source": "User", "acquisitionMethod": quiretest.PurchaseMethod,
		"cost":             quiretest.Doc{"currency": "USD", "listUnitPrice": json.Number(price), "quantityPhysical": 1},
		"physical":         quiretest.Doc{"createInventory": "Instance, Holding, Item", "materialType": quiretest.BookMaterialType},
		"locations":        []quiretest.Doc{{"locationId": w.Location(w.Central), "quantityPhysical": 1}},
		"fundDistribution": append([]quiretest.Doc{}, shares...),
	}
}

func (w treasury) post(status string, lines ...quiretest.Doc) *quiretest.Response {
	return w.Admin.Post("/orders/composite-orders", quiretest.Doc{"vendor": w.Vendor, "orderType": "One-Time", "workflowStatus": status, "poLines": lines})
}

// fundedOrder is a stored order.
type fundedOrder struct {
	treasury
	id, path string
}

func (w treasury) order(status string, lines ...quiretest.Doc) fundedOrder {
	w.t.Helper()
	id := w.post(status, lines...).Is(http.StatusCreated).Doc().ID()
	return fundedOrder{w, id, "/orders/composite-orders/" + id}
}

func (o fundedOrder) read() quiretest.Doc { o.t.Helper(); return o.Admin.Read(o.path) }

func (o fundedOrder) put(path string, value any) *quiretest.Response {
	o.t.Helper()
	return o.Admin.Put(o.path, o.read().Set(path, value))
}

func (o fundedOrder) moveTo(status string) {
	o.t.Helper()
	o.put("workflowStatus", status).Is(http.StatusNoContent)
}

// putLine changes the first line by its own route.
func (o fundedOrder) putLine(path string, value any) *quiretest.Response {
	o.t.Helper()
	line := o.read().Doc("poLines.0")
	return o.Admin.Put("/orders/order-lines/"+line.ID(), line.Set(path, value))
}

func (o fundedOrder) encumbrances() []quiretest.Doc {
	o.t.Helper()
	return o.Admin.List("/finance/transactions", "transactions", "encumbrance.sourcePurchaseOrderId=="+o.id)
}

// has requires the encumbrances that the shares name, each as "amount/initial status orderStatus", and no others.
func (o fundedOrder) has(want ...string) {
	o.t.Helper()
	stored := o.encumbrances()
	var got []string
	for _, line := range o.read().Docs("poLines") {
		for _, share := range line.Docs("fundDistribution") {
			if !share.Has("encumbrance") {
				continue
			}
			i := slices.Index(quiretest.Pluck(stored, "id"), share.Str("encumbrance"))
			require.GreaterOrEqual(o.t, i, 0, "the share names no encumbrance of its order")
			e := stored[i]
			require.Equal(o.t, []string{line.ID(), share.Str("fundId"), share.Str("expenseClassId")},
				[]string{e.Str("encumbrance.sourcePoLineId"), e.Str("fromFundId"), e.Str("expenseClassId")})
			got = append(got, fmt.Sprintf("%s/%s %s %s", e.Decimal("amount"), e.Decimal("encumbrance.initialAmountEncumbered"),
				e.Str("encumbrance.status"), e.Str("encumbrance.orderStatus")))
		}
	}
	require.Equal(o.t, want, got)
	require.Len(o.t, stored, len(want))
}

func (w treasury) editBudget(fundID, path string, value any) {
	w.t.Helper()
	budgetPath := "/finance/budgets/" + w.Admin.List("/finance/budgets", "budgets", "fundId=="+fundID)[0].ID()
	w.Admin.Put(budgetPath, w.Admin.Read(budgetPath).Set(path, value)).Is(http.StatusNoContent)
}

func (w treasury) financeCalls(work func()) []string {
	w.ResetCalls()
	work()
	var calls []string
	for _, call := range w.Calls() {
		if strings.HasPrefix(call.Path, "/finance") || strings.HasPrefix(call.Path, "/invoice") {
			calls = append(calls, call.String())
		}
	}
	return calls
}

func TestMoneyFollowsTransitions(t *testing.T) {
	testenv.KeepIfShort(t)
	w := newTreasury(t)
	books, maps := w.Fund("BOOKS", 100), w.Fund("MAPS", 100)
	o := w.order("Pending", w.line("10.01", percentShare(books, 50), percentShare(maps, 50).Set("code", "WRONG")))
	o.has()

	o.moveTo("Open")
	o.has("5/5 Unreleased Open", "5.01/5.01 Unreleased Open")
	opened := o.read()
	assert.Equal(t, w.FiscalYear(), opened.Str("fiscalYearId"))
	assert.Equal(t, []string{"BOOKS", "MAPS"}, quiretest.Pluck(opened.Docs("poLines.0.fundDistribution"), "code"))

	o.moveTo("Pending")
	o.has("0/0 Pending Pending", "0/0 Pending Pending")
	assert.False(t, o.read().Has("fiscalYearId"))
	o.moveTo("Open")
	assert.Equal(t, opened.Docs("poLines.0.fundDistribution"), o.read().Docs("poLines.0.fundDistribution"))

	o.moveTo("Closed")
	o.has("0/5 Released Closed", "0/5.01 Released Closed")
	o.moveTo("Open")
	o.has("5/5 Unreleased Open", "5.01/5.01 Unreleased Open")

	w.Admin.Put(o.path, o.read().Set("workflowStatus", "Closed").Set("closeReason.reason", "Cancelled")).Is(http.StatusNoContent)
	assert.Equal(t, "0.00", w.Encumbered(maps))
	o.moveTo("Open")
	assert.Equal(t, "5.01", w.Encumbered(maps))

	w.Admin.Delete(o.path).Is(http.StatusNoContent)
	assert.Empty(t, o.encumbrances())
	assert.Equal(t, "0.00", w.Encumbered(maps))
}

func TestMoneyFollowsLineStatuses(t *testing.T) {
	w := newTreasury(t)
	fund := w.Fund("BOOKS", 100)
	resolved := w.order("Open", w.line("500", percentShare(fund, 100)).
		Set("paymentStatus", "Payment Not Required").Set("receiptStatus", "Receipt Not Required").Set("checkinItems", true))
	resolved.has("0/500 Released Closed")

	o := w.order("Open", w.line("10", percentShare(fund, 100)))
	for _, step := range []struct{ field, status, want string }{
		{"paymentStatus", "Cancelled", "0/10 Released Open"},
		{"paymentStatus", "Awaiting Payment", "10/10 Unreleased Open"},
		{"paymentStatus", "Fully Paid", "10/10 Unreleased Open"},
		{"receiptStatus", "Fully Received", "0/10 Released Closed"},
		{"paymentStatus", "Partially Paid", "10/10 Unreleased Open"},
	} {
		o.putLine(step.field, step.status).Is(http.StatusNoContent)
		o.has(step.want)
	}
	assert.Equal(t, "10.00", w.Encumbered(fund))
}

func TestMoneyFollowsEdits(t *testing.T) {
	w := newTreasury(t)
	books, maps := w.Fund("BOOKS", 100), w.Fund("MAPS", 100)
	o := w.order("Open", w.line("10", percentShare(books, 100)), w.line("1", percentShare(books, 100)), w.line("2", percentShare(books, 100)))
	const second = "1/1 Unreleased Open"

	o.putLine("cost.listUnitPrice", 97).Is(http.StatusNoContent)
	o.has("97/97 Unreleased Open", second, "2/2 Unreleased Open")
	o.putLine("cost.listUnitPrice", 98).Refused(http.StatusUnprocessableEntity, "fundCannotBePaid")
	o.putLine("fundDistribution.0.value", 90).Refused(http.StatusUnprocessableEntity, "incorrectFundDistributionTotal")

	edited := o.read().Set("poLines.0.cost.listUnitPrice", 20).Set("poLines.0.fundDistribution.0.fundId", maps)
	w.Admin.Put(o.path, edited.Set("poLines", edited.Docs("poLines")[:2])).Is(http.StatusNoContent)
	o.has("20/20 Unreleased Open", second)
	assert.Equal(t, []string{"1.00", "20.00"}, []string{w.Encumbered(books), w.Encumbered(maps)})

	o.putLine("fundDistribution", nil).Is(http.StatusNoContent)
	o.has(second)
	o.putLine("fundDistribution", []quiretest.Doc{percentShare(maps, 100)}).Is(http.StatusNoContent)
	o.has("20/20 Unreleased Open", second)
	w.Admin.Delete("/orders/order-lines/" + o.read().Str("poLines.1.id")).Is(http.StatusNoContent)
	assert.Equal(t, "0.00", w.Encumbered(books))

	o.moveTo("Pending")
	w.editBudget(maps, "budgetStatus", "Inactive")
	o.putLine("fundDistribution.0.fundId", books).Is(http.StatusNoContent)
	o.has()
}

func TestAClientsEncumbranceIDsDoNoHarm(t *testing.T) {
	w := newTreasury(t)
	fund := w.Fund("BOOKS", 100)
	other := w.order("Open", w.line("7", percentShare(fund, 100)))
	foreign := other.encumbrances()[0]

	o := w.order("Open", w.line("10", percentShare(fund, 100).Set("encumbrance", foreign.ID())))
	for _, id := range []any{foreign.ID(), wire.NewID(), nil} {
		o.putLine("fundDistribution.0.encumbrance", id).Is(http.StatusNoContent)
		o.has("10/10 Unreleased Open")
		w.Admin.Put(o.path, o.read().Set("workflowStatus", "Closed").Set("poLines.0.fundDistribution.0.encumbrance", id)).Is(http.StatusNoContent)
		o.has("0/10 Released Closed")
		o.moveTo("Open")
	}
	copied := w.order("Pending", w.line("10", percentShare(fund, 100).Set("encumbrance", foreign.ID())))
	assert.Empty(t, copied.encumbrances())
	copied.putLine("cost.listUnitPrice", 11).Is(http.StatusNoContent)
	w.Admin.Delete(copied.path).Is(http.StatusNoContent)
	assert.Equal(t, []quiretest.Doc{foreign}, other.encumbrances())
}

func TestNoBudgetNoInventory(t *testing.T) {
	w := newTreasury(t)
	fund, frozen := w.Fund("BOOKS", 100), w.Fund("FROZEN", 100)
	w.editBudget(frozen, "budgetStatus", "Frozen")
	nothingMade := func(o fundedOrder) {
		t.Helper()
		o.has()
		assert.Equal(t, "Pending", o.read().Str("workflowStatus"))
		assert.Empty(t, w.Admin.List("/instance-storage/instances", "instances", ""))
		assert.Empty(t, w.Admin.List("/item-storage/items", "items", ""))
	}
	for _, c := range []struct {
		line   quiretest.Doc
		status int
		code   string
	}{
		{w.line("100.01", percentShare(fund, 100)), 422, "fundCannotBePaid"},
		{w.line("10", percentShare(fund, 50), percentShare(frozen, 50)), 422, "budgetNotFoundForFiscalYear"},
		{w.line("10", percentShare(wire.NewID(), 100)), 404, "fundsNotFound"},
		{w.line("10", percentShare(fund, 99)), 422, "incorrectFundDistributionTotal"},
		{w.line("10", percentShare(fund, 100)).Set("cost.currency", "ISK"), 404, "cannotConvertAmountInvalidCurrency"},
	} {
		o := w.order("Pending", c.line)
		o.put("workflowStatus", "Open").Refused(c.status, c.code)
		nothingMade(o)
	}

	// Either side can still refuse after the checks have passed.
	o := w.order("Pending", w.line("10", percentShare(fund, 100)))
	for _, path := range []string{"/finance/transactions/batch", "/item-storage/batch"} {
		mend := w.Intercept(quiretest.On("", http.MethodPost, path, quiretest.Answer(422, `{"errors":[{"code":"refused","message":"No"}]}`)))
		assert.Contains(t, o.put("workflowStatus", "Open").Text(), "No")
		mend()
		nothingMade(o)
	}
	o.moveTo("Open")
	assert.Equal(t, "10.00", w.Encumbered(fund))
}

func TestMoneyMovesOnceWhenAnAnswerIsLost(t *testing.T) {
	w := newTreasury(t)
	fund := w.Fund("BOOKS", 10)
	o := w.order("Pending", w.line("10", percentShare(fund, 100)))
	for _, fault := range []quiretest.Interceptor{quiretest.CutAfter, quiretest.CutBefore} {
		for _, step := range []struct{ status, want string }{{"Open", "10.00"}, {"Closed", "0.00"}, {"Open", "10.00"}, {"Pending", "0.00"}} {
			mend := w.Intercept(quiretest.On("", http.MethodPost, "/finance/transactions/batch", quiretest.Times(1, fault)))
			o.moveTo(step.status)
			mend()
			assert.Equal(t, step.want, w.Encumbered(fund), step.status)
		}
	}
	o.has("0/0 Pending Pending")
}

func TestCurrenciesAndTotals(t *testing.T) {
	w := newTreasury(t)
	fund := w.Fund("BOOKS", 1000)
	w.Admin.Create("/finance/exchange-rates", quiretest.Doc{"from": "EUR", "to": "USD", "exchangeRate": 1.0876})
	w.Admin.Create("/finance/exchange-rates", quiretest.Doc{"from": "USD", "to": "JPY", "exchangeRate": 160})
	in := func(currency, price string) quiretest.Doc {
		return w.line(price, percentShare(fund, 100)).Set("cost.currency", currency)
	}
	o := w.order("Open", in("EUR", "10").Set("cost.exchangeRate", 2), in("EUR", "10"), in("JPY", "1000"), in("USD", "1").Set("cost.exchangeRate", 5))
	o.has("20/20 Unreleased Open", "10.88/10.88 Unreleased Open", "6.25/6.25 Unreleased Open", "1/1 Unreleased Open")

	totals := func(order quiretest.Doc) string {
		return fmt.Sprintln(order.Get("totalEstimatedPrice"), order.Get("totalItems"), order.Get("totalEncumbered"),
			order.Get("totalExpended"), order.Get("totalCredited"), order.Get("needReEncumber"))
	}
	assert.Equal(t, "38.126 4 38.13 0 0 false\n", totals(o.read()))
	assert.Equal(t, "38.126 4 0 0 0 false\n", totals(w.Admin.Read(o.path+"?fiscalYearId="+wire.NewID())))
	assert.Equal(t, "10.876 1 <nil> <nil> <nil> <nil>\n", totals(w.post("Pending", in("EUR", "10")).Doc()))

	assert.Equal(t, "<nil> 1 0 0 0 false\n", totals(w.order("Pending", in("ISK", "10").Set("fundDistribution.0.fundId", wire.NewID())).read()),
		"an order with an unknown fund and no rate is still readable")

	years := w.Admin.Read(o.path + "/fiscal-years")
	assert.Equal(t, []string{w.FiscalYear()}, quiretest.Pluck(years.Docs("current"), "id"))
	assert.True(t, years.Has("current.0.periodEnd"))
	assert.Equal(t, []any{}, years.Get("previous"))
}

func TestExpenseClasses(t *testing.T) {
	w := newTreasury(t)
	fund, ids := w.Fund("BOOKS", 100), map[string]string{}
	for _, name := range []string{"Print", "Online", "Retired", "Unused"} {
		ids[name] = w.Admin.Create("/finance/expense-classes", quiretest.Doc{"name": name, "code": name}).ID()
	}
	w.editBudget(fund, "statusExpenseClasses", []quiretest.Doc{
		{"expenseClassId": ids["Print"]}, {"expenseClassId": ids["Online"]}, {"expenseClassId": ids["Retired"], "status": "Inactive"},
	})
	share := func(class string, value int) quiretest.Doc {
		return percentShare(fund, value).Set("expenseClassId", ids[class]).Set("code", "BOOKS")
	}
	refusal := w.post("Pending", w.line("10", share("Unused", 100))).Refused(http.StatusBadRequest, "budgetExpenseClassNotFound")
	assert.Equal(t, []string{"BOOKS", "Unused"}, quiretest.Pluck(refusal.Doc().Docs("errors.0.parameters"), "value"))

	o := w.order("Pending", w.line("10", share("Retired", 100)))
	o.put("workflowStatus", "Open").Refused(http.StatusBadRequest, "inactiveExpenseClass")
	o.putLine("fundDistribution", []quiretest.Doc{share("Print", 30), share("Online", 70)}).Is(http.StatusNoContent)
	o.moveTo("Open")
	o.putLine("fundDistribution.0.expenseClassId", ids["Retired"]).Refused(http.StatusBadRequest, "inactiveExpenseClass")

	shares := o.read().Docs("poLines.0.fundDistribution")
	o.putLine("fundDistribution", []quiretest.Doc{shares[0].Set("expenseClassId", ids["Online"]), shares[1].Set("expenseClassId", ids["Print"])}).
		Is(http.StatusNoContent)
	o.has("3/3 Unreleased Open", "7/7 Unreleased Open")
	o.moveTo("Pending")
	o.putLine("fundDistribution.0.expenseClassId", nil).Is(http.StatusNoContent)
	o.has("0/0 Pending Pending", "0/0 Pending Pending")
}

func TestFundsRestrictedToLocations(t *testing.T) {
	t.Parallel()
	w := treasury{quiretest.NewConsortium(t, 1), t}
	fund, member := w.Fund("BRANCH", 100), w.Members[0]
	path := "/finance/funds/" + fund
	w.Admin.Put(path, w.Admin.Read(path).Set("fund.restrictByLocations", true).
		Set("fund.locations", []quiretest.Doc{{"tenantId": member, "locationId": w.Location(member)}})).Is(http.StatusNoContent)
	at := func(field, id string) quiretest.Doc {
		return w.line("10", percentShare(fund, 100)).Set("locations", []quiretest.Doc{{"tenantId": member, field: id, "quantityPhysical": 1}})
	}
	w.order("Pending", at("locationId", w.Locations[member][1])).
		put("workflowStatus", "Open").Refused(http.StatusUnprocessableEntity, "fundLocationRestrictionViolation")

	first := w.order("Open", at("locationId", w.Location(member))).read().Doc("poLines.0")
	w.order("Open", at("holdingId", first.Str("locations.0.holdingId")).Set("instanceId", first.Str("instanceId")))
	assert.Equal(t, "20.00", w.Encumbered(fund))
}

func TestAHiddenFundCannotBeSpentButCanBeReleased(t *testing.T) {
	w := newTreasury(t)
	fund := w.Fund("LAW", 100)
	o := w.order("Open", w.line("10", percentShare(fund, 100)))
	unit := w.Admin.Create("/acquisitions-units/units", quiretest.Doc{"name": "Law", "protectRead": true}).ID()
	path := "/finance/funds/" + fund
	w.Admin.Put(path, w.Admin.Read(path).Set("fund.acqUnitIds", []string{unit})).Is(http.StatusNoContent)

	o.putLine("cost.listUnitPrice", 20).Refused(http.StatusNotFound, "fundsNotFound")
	o.moveTo("Closed")
	o.has("0/10 Released Closed")
	o.put("workflowStatus", "Open").Refused(http.StatusNotFound, "fundsNotFound")
}

func TestCallsToFinance(t *testing.T) {
	w := newTreasury(t)
	books, maps := w.Fund("BOOKS", 1000), w.Fund("MAPS", 1000)
	o := w.order("Pending", slices.Repeat([]quiretest.Doc{w.line("2", percentShare(books, 50), percentShare(maps, 50))}, 120)...)
	for _, step := range []struct {
		status string
		calls  int
	}{{"Pending", 0}, {"Open", 6}, {"Open", 0}, {"Closed", 5}, {"Open", 6}, {"Pending", 5}} {
		order := o.read().Set("workflowStatus", step.status)
		assert.Len(t, w.financeCalls(func() { w.Admin.Put(o.path, order).Is(http.StatusNoContent) }), step.calls, step.status)
	}
	assert.Empty(t, w.financeCalls(func() {
		free := w.order("Open", w.line("10"))
		free.moveTo("Closed")
		w.Admin.Delete(free.path).Is(http.StatusNoContent)
	}), "an order without shares")
}

func TestValidateShares(t *testing.T) {
	w := newTreasury(t)
	validate := func(percent int) *quiretest.Response {
		line := w.line("10", percentShare(wire.NewID(), percent))
		return w.Admin.Put("/orders/order-lines/fund-distributions/validate", quiretest.Doc{"cost": line["cost"], "fundDistribution": line["fundDistribution"]})
	}
	validate(100).Is(http.StatusNoContent)
	assert.Equal(t, "-0.50", validate(105).Refused(http.StatusUnprocessableEntity, "incorrectFundDistributionTotal").Doc().Str("errors.0.parameters.0.value"))
}
