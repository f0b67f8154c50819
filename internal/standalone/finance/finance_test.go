package finance_test

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

func TestMain(m *testing.M) { quiretest.Main(m) }

type doc = quiretest.Doc

func budgetOf(w *quiretest.World, fundID string) (path string, budget doc) {
	budget = w.Admin.List("/finance/budgets", "budgets", "fundId=="+fundID)[0]
	return "/finance/budgets/" + budget.ID(), budget
}

func TestCurrentAndPlannedYear(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	w.Admin.Put("/locale", w.Admin.Read("/locale").Set("currency", "EUR")).Is(http.StatusCreated)
	year := func(code string, fromMonth, toMonth int) doc {
		return doc{"name": code, "code": code, "periodStart": time.Now().AddDate(0, fromMonth, 0), "periodEnd": time.Now().AddDate(0, toMonth, 0)}
	}
	const years = "/finance/fiscal-years"
	w.Admin.Post(years, year("2001", 0, 1)).Refused(422, "invalidFiscalYearCode")
	w.Admin.Post(years, year("FY2001", 1, 0)).Refused(422, "fiscalYearInvalidPeriod")
	past := w.Admin.Create(years, year("FY2001", -20, -8))
	assert.Equal(t, "EUR", past.Str("currency"))
	w.Admin.Post(years, year("fy2001", 0, 1)).Refused(400, "genericError")
	w.Admin.Create(years, year("OTHER2002", -1, 1))

	ledger := "/finance/ledgers/" + w.Admin.Create("/finance/ledgers",
		doc{"name": "Main", "code": "MAIN", "ledgerStatus": "Active", "fiscalYearOneId": past.ID()}).ID()
	w.Admin.Get(ledger+"/current-fiscal-year").Refused(404, "currentFiscalYearNotFound")
	w.Admin.Get("/finance/ledgers/"+wire.NewID()+"/current-fiscal-year").Refused(404, "genericError")
	w.Admin.Delete(years+"/"+past.ID()).Refused(400, "genericError")

	w.Admin.Create(years, year("FY2004", 6, 18))
	assert.Equal(t, "FY2004", w.Admin.Read(ledger+"/current-fiscal-year").Str("code"), "a year that has not begun")
	w.Admin.Get(ledger+"/planned-fiscal-year").Refused(404, "plannedFiscalYearNotFound")
	w.Admin.Create(years, year("FY2002", -8, 2))
	w.Admin.Create(years, year("FY2003", -1, 6))
	assert.Equal(t, "FY2003", w.Admin.Read(ledger+"/current-fiscal-year").Str("code"), "the later of two running years")
	assert.Equal(t, "FY2004", w.Admin.Read(ledger+"/planned-fiscal-year").Str("code"))
}

func TestBudgetEdits(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	fund := w.Fund("BOOKS", 100)
	class := w.Admin.Create("/finance/expense-classes", doc{"name": "Print", "code": "P"}).ID()
	path, budget := budgetOf(w, fund)
	w.Admin.Post("/finance/budgets", w.Admin.Read(path).Set("id", nil)).Refused(400, "genericError")
	w.Admin.Put(path, w.Admin.Read(path).Set("statusExpenseClasses", []doc{{"expenseClassId": wire.NewID()}})).Refused(400, "genericError")
	w.Admin.Put(path, budget.Set("statusExpenseClasses", []doc{{"expenseClassId": class}}).Set("allocated", 999)).Is(http.StatusNoContent)
	w.Admin.Put(path, budget).Refused(409, "conflict")
	links := w.Admin.List("/finance-storage/budget-expense-classes", "budgetExpenseClasses", "budgetId=="+budget.ID())
	assert.Equal(t, []string{class}, quiretest.Pluck(links, "expenseClassId"))
	assert.Equal(t, []string{"Active"}, quiretest.Pluck(links, "status"))
	w.Admin.Delete("/finance/expense-classes/"+class).Refused(400, "genericError")

	other := w.Fund("SERIALS", 0)
	send(w, doc{creates: []doc{
		encumbrance(w, fund, "60.10").Set("expenseClassId", class),
		allocation(w, "20.05").Set("toFundId", fund),
		allocation(w, "5").Set("fromFundId", fund).Set("toFundId", other),
	}}).Is(http.StatusNoContent)
	for field, want := range map[string]string{
		"initialAllocation": "100", "allocationTo": "20.05", "allocationFrom": "5", "totalFunding": "115.05", "unavailable": "60.1", "available": "54.95",
	} {
		assert.Equal(t, want, w.Admin.Read(path).Str(field), field)
	}
	w.Admin.Put(path, w.Admin.Read(path).Set("allowableEncumbrance", 50)).Refused(422, "allowableEncumbranceLimitExceeded")
	w.Admin.Put(path, w.Admin.Read(path).Set("statusExpenseClasses", nil)).Refused(400, "transactionIsPresentBudgetExpenseClassDeleteError")
	w.Admin.Put(path, w.Admin.Read(path).Set("fundId", other)).Is(http.StatusUnprocessableEntity)
	w.Admin.Delete(path).Refused(400, "transactionIsPresentBudgetDeleteError")
	w.Admin.Delete("/finance/funds/"+fund).Refused(400, "genericError")

	unused := w.Fund("UNUSED", 1)
	send(w, doc{creates: []doc{allocation(w, "5").Set("toFundId", unused)}}).Is(http.StatusNoContent)
	unusedPath, _ := budgetOf(w, unused)
	w.Admin.Delete(unusedPath).Is(http.StatusNoContent)
	w.Admin.Delete("/finance/funds/" + unused).Is(http.StatusNoContent)

	ledger := "/finance/ledgers/" + w.Admin.Read("/finance/funds/"+fund).Str("fund.ledgerId")
	w.Admin.Put(ledger, w.Admin.Read(ledger).Set("ledgerStatus", "Frozen")).Is(http.StatusNoContent)
	assert.Equal(t, "Frozen", w.Admin.Read(path).Str("budgetStatus"), "a ledger's status reaches its budgets")
}

func TestListsHideWhatUnitsProtect(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	unit := w.Admin.Create("/acquisitions-units/units", doc{"name": "Law", "protectRead": true}).ID()
	w.Fund("OPEN", 1)
	path := "/finance/funds/" + w.Fund("LAW", 1)
	w.Admin.Put(path, w.Admin.Read(path).Set("fund.acqUnitIds", []string{unit})).Is(http.StatusNoContent)
	visible := func() []string {
		return quiretest.Pluck(w.Admin.List("/finance/funds", "funds", "code==LAW or code==OPEN sortby code"), "code")
	}
	assert.Equal(t, []string{"OPEN"}, visible())
	w.Admin.Create("/acquisitions-units/memberships", doc{"acquisitionsUnitId": unit, "userId": w.Admin.UserID})
	assert.Equal(t, []string{"LAW", "OPEN"}, visible())
}

func TestExchangeRates(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	const rates = "/finance/exchange-rates"
	w.Admin.Create(rates, `{"from": "EUR", "to": "USD", "exchangeRate": 1.0876}`)
	w.Admin.Post(rates, doc{"from": "USD", "to": "EUR", "exchangeRate": 1}).Is(http.StatusBadRequest)
	w.Admin.Post(rates, doc{"from": "USD", "to": "GBP", "exchangeRate": 0}).Is(http.StatusUnprocessableEntity)
	for query, want := range map[string]string{"from=EUR&to=USD": "MULTIPLY 1.0876", "from=USD&to=EUR": "DIVIDE 1.0876", "from=JPY&to=JPY": "MULTIPLY 1"} {
		rate := w.Admin.Read("/finance/exchange-rate?" + query)
		assert.Equal(t, want, fmt.Sprint(rate.Str("operationMode"), " ", rate.Str("exchangeRate")), query)
	}
	w.Admin.Get("/finance/exchange-rate?from=EUR&to=JPY").Refused(404, "cannotConvertAmountInvalidCurrency")
	w.Admin.Get("/finance/exchange-rate?from=EUR&to=Yen").Is(http.StatusBadRequest)
	w.Admin.Get("/finance/exchange-rate?from=EUR").Is(http.StatusUnprocessableEntity)
}
