package finance_test

import (
	"encoding/json"
	"net/http"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
	"pgregory.net/rapid"

	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
	"quire/internal/wire"
)

const (
	transactions = "/finance/transactions"
	batchPath    = transactions + "/batch-all-or-nothing"
	creates      = "transactionsToCreate"
	updates      = "transactionsToUpdate"
	deletes      = "idsOfTransactionsToDelete"
	initial      = "encumbrance.initialAmountEncumbered"
)

func allocation(w *quiretest.World, amount string) doc {
	return doc{
		"id": wire.NewID(), "transactionType": "Allocation", "source": "User",
		"amount": json.Number(amount), "currency": "USD", "fiscalYearId": w.FiscalYear(),
	}
}

func encumbrance(w *quiretest.World, fundID, amount string) doc {
	return allocation(w, amount).Set("transactionType", "Encumbrance").Set("fromFundId", fundID).Set("encumbrance", doc{
		"initialAmountEncumbered": json.Number(amount), "status": "Unreleased", "orderType": "One-Time",
		"subscription": false, "reEncumber": true, "sourcePurchaseOrderId": wire.NewID(), "sourcePoLineId": wire.NewID(),
	})
}

func send(w *quiretest.World, batch doc) *quiretest.Response { return w.Admin.Post(batchPath, batch) }

// change sends an encumbrance back with another status and other amounts, and returns it as stored.
func change(w *quiretest.World, id, status, amount, initialAmount string) doc {
	sent := w.Admin.Read(transactions+"/"+id).Set("encumbrance.status", status).Set("amount", json.Number(amount)).Set(initial, json.Number(initialAmount))
	send(w, doc{updates: []doc{sent}}).Is(http.StatusNoContent)
	return w.Admin.Read(transactions + "/" + id)
}

func TestStatusDecidesTheAmount(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	fund := w.Fund("BOOKS", 100)
	e := encumbrance(w, fund, "10.01")
	send(w, doc{creates: []doc{e}}).Is(http.StatusNoContent)
	assert.Equal(t, "10.01", w.Encumbered(fund))

	for _, step := range []struct{ status, amount, initial, wantAmount, wantInitial, encumbered string }{
		{"Unreleased", "20", "20", "20", "20", "20.00"},
		{"Unreleased", "50", "30", "20", "30", "20.00"},
		{"Released", "20", "30", "0", "30", "0.00"},
		{"Released", "7", "30", "7", "30", "0.00"},
		{"Unreleased", "1", "30", "30", "30", "30.00"},
		{"Pending", "30", "30", "0", "0", "0.00"},
		{"Unreleased", "0", "12.5", "12.5", "12.5", "12.50"},
	} {
		stored := change(w, e.ID(), step.status, step.amount, step.initial)
		assert.Equal(t, []string{step.wantAmount, step.wantInitial, step.encumbered},
			[]string{stored.Str("amount"), stored.Str(initial), w.Encumbered(fund)}, "%+v", step)
	}

	kept := encumbrance(w, fund, "1")
	release := w.Admin.Read(transactions+"/"+e.ID()).Set("encumbrance.status", "Released")
	send(w, doc{creates: []doc{kept}, updates: []doc{release}, deletes: []string{e.ID()}}).Is(http.StatusNoContent)
	send(w, doc{deletes: []string{kept.ID()}}).Is(http.StatusNoContent)
	assert.Empty(t, w.Admin.List(transactions, "transactions", ""))
	assert.Equal(t, "1.00", w.Encumbered(fund), "deleting without releasing leaves the money tied up")
}

func TestRefusedBatchChangesNothing(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	fund, frozen := w.Fund("BOOKS", 100), w.Fund("FROZEN", 100)
	path, budget := budgetOf(w, frozen)
	w.Admin.Put(path, budget.Set("budgetStatus", "Frozen")).Is(http.StatusNoContent)
	old, twice := encumbrance(w, fund, "10"), encumbrance(w, fund, "1")
	send(w, doc{creates: []doc{old}}).Is(http.StatusNoContent)
	stored := func() doc { return w.Admin.Read(transactions + "/" + old.ID()) }
	before := stored()

	for name, c := range map[string]struct {
		batch       doc
		status      int
		code, cause string
	}{
		"empty":          {doc{}, 400, "genericError", "At least one"},
		"no id":          {doc{creates: []doc{encumbrance(w, fund, "1").Set("id", nil)}}, 400, "idIsRequiredInTransactions", "id"},
		"an id twice":    {doc{creates: []doc{twice, twice}}, 400, "genericError", "twice"},
		"delete missing": {doc{creates: []doc{old}, deletes: []string{wire.NewID()}}, 400, "genericError", "to delete was not found"},
		"sent again":     {doc{creates: []doc{old}}, 400, "genericError", "already exists: " + old.ID()},
		"update missing": {doc{updates: []doc{twice}}, 400, "genericError", "does not exist: " + twice.ID()},
		"no budget":      {doc{creates: []doc{encumbrance(w, frozen, "1"), encumbrance(w, wire.NewID(), "1")}}, 500, "genericError", "no budget"},
		"frozen":         {doc{creates: []doc{encumbrance(w, fund, "500"), encumbrance(w, frozen, "1")}}, 400, "budgetIsNotActiveOrPlanned", "FROZEN"},
		"a cent over":    {doc{creates: []doc{twice, encumbrance(w, fund, "89.01")}}, 422, "budgetRestrictedEncumbranceError", "0.01"},
		"twin":           {doc{creates: []doc{stored().Set("id", wire.NewID())}, deletes: []string{old.ID()}}, 400, "genericError", "duplicate key"},
		"stale":          {doc{creates: []doc{twice}, updates: []doc{stored().Set("_version", 7)}}, 409, "conflict", "_version"},
		"payment":        {doc{creates: []doc{allocation(w, "1").Set("transactionType", "Payment")}}, 400, "genericError", "Payment"},
	} {
		t.Run(name, func(t *testing.T) {
			assert.Contains(t, w.Admin.For(t).Post(batchPath, c.batch).Refused(c.status, c.code).Text(), c.cause)
		})
	}
	assert.Equal(t, []doc{before}, w.Admin.List(transactions, "transactions", ""))
	assert.Equal(t, "10.00", w.Encumbered(fund))
}

func TestParallelBatchesCannotOverspend(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	w := quiretest.NewLibrary(t)
	funds := []string{w.Fund("A", 90), w.Fund("B", 90)}
	statuses := make([]int, 6)
	var writers errgroup.Group
	for n := range statuses {
		batch := doc{creates: []doc{encumbrance(w, funds[n%2], "30"), encumbrance(w, funds[1-n%2], "30")}}
		writers.Go(func() error {
			answer, err := w.Admin.Try(http.MethodPost, batchPath, batch)
			if err == nil {
				statuses[n] = answer.Status
			}
			return err
		})
	}
	require.NoError(t, writers.Wait())
	assert.ElementsMatch(t, []int{204, 204, 204, 422, 422, 422}, statuses)
	assert.Equal(t, []string{"90.00", "90.00"}, []string{w.Encumbered(funds[0]), w.Encumbered(funds[1])})
}

func TestBudgetHoldsTheSumOfItsEncumbrances(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	fund := w.Fund("BOOKS", "1e15")
	pair := []doc{encumbrance(w, fund, "0.1"), encumbrance(w, fund, "0.2")}
	send(w, doc{creates: pair}).Is(http.StatusNoContent)

	for seed := range 40 {
		step := rapid.Custom(func(t *rapid.T) [3]string {
			return [3]string{
				rapid.SampledFrom(pair).Draw(t, "encumbrance").ID(),
				rapid.SampledFrom([]string{"Unreleased", "Released", "Pending"}).Draw(t, "status"),
				decimal.New(rapid.Int64Range(0, 1e16).Draw(t, "cents"), -2).String(),
			}
		}).Example(seed)
		amount := "0"
		if step[1] == "Unreleased" {
			amount = step[2]
		}
		change(w, step[0], step[1], amount, step[2])
		sum := decimal.Zero
		for _, e := range w.Admin.List(transactions, "transactions", "") {
			sum = sum.Add(e.Decimal("amount"))
		}
		require.Equal(t, sum.StringFixed(2), w.Encumbered(fund), "after step %d: %v", seed, step)
	}
}
