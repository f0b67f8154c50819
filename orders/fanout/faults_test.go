package fanout_test

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/sweep"
)

// transitions are the sweeps' requests: each takes an order with funds in three members through some statuses, and
// then asks for the last.
var transitions = map[string][]string{
	"open":   {"Pending", "Open"},
	"unopen": {"Open", "Pending"},
	"close":  {"Open", "Closed"},
	"reopen": {"Closed", "Open"},
}

func transitionRequest(admin *quiretest.Client, body quiretest.Doc, statuses []string) sweep.Request {
	from, to := statuses[0], statuses[1]
	if from != "Pending" {
		body.Set("workflowStatus", "Open")
	}
	order := admin.Create(quiretest.OrdersPath, body)
	if from == "Closed" {
		order = admin.SetStatus(order, "Closed")
	}
	return sweep.Request{Method: http.MethodPut, Path: quiretest.OrderPath(order) + "?deleteHoldings=true", Body: order.Set("workflowStatus", to)}
}

func TestAHoldingThatLandsDuringTheUndoLeavesNoInstance(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 1, quiretest.OnReplica(quiretest.RecoveringReplica(t)))
	member, held := w.Members[0], quiretest.Hold(t)
	order := w.PendingOrder(w.BookLine("Late", member))
	var sent, landed atomic.Bool
	w.Intercept(func(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
		switch {
		case call.Is(member, http.MethodPost, "/holdings-storage/batch") && !sent.Swap(true):
			return held.Fault()(call, next)
		case call.Is(member, http.MethodPost, "/holdings-storage/batch"):
			return nil, context.DeadlineExceeded
		case sent.Load() && call.Is(member, http.MethodDelete, "/instance-storage") && !landed.Swap(true):
			held.Deliver() // The undo has found no holding to delete, and now deletes the shadow.
		}
		return next()
	})
	w.Admin.TryStatus(order, "Open").Is(http.StatusGatewayTimeout)
	require.True(t, landed.Load())
	quiretest.LetRecoveryRun(t, w)
	assert.Empty(t, slices.Concat(w.HoldingsIn(member, ""), w.InstancesIn(member, ""), w.InstancesIn(w.Central, "")))
}

func TestATransitionIsNeverLeftHalfDone(t *testing.T) {
	t.Parallel()
	for name, statuses := range transitions {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sweep.Sweep{EveryCall: true, Prepare: func(w *quiretest.World, fundID string) sweep.Request {
				line := quiretest.PaidFrom(quiretest.WithISBN(w.BookLine("Middlemarch", w.Members...), "9780141439549"), fundID)
				return transitionRequest(w.Admin, w.OrderOf(line), statuses)
			}}.Run(t)
		})
	}
}

func TestRecovery(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 3, quiretest.OnReplica(quiretest.RecoveringReplica(t)))
	fund, flaky := w.Fund("BOOKS", 1000), w.Members[1]
	state := func() []string { return quiretest.StateOf(t, w.Admin, w.Members) }
	fresh := func() quiretest.Doc {
		quiretest.Wipe(w.Admin, w.Members)
		return w.PendingOrder(quiretest.PaidFrom(quiretest.WithISBN(w.BookLine("Kim", w.Members...), "9780141442372"), fund).Set("source", "API"))
	}
	// goesDown makes the tenant unreachable from the first call that fault picks, and counts the calls that fail.
	goesDown := func(tenant, method, path string) (failed *atomic.Int64, mend func()) {
		failed = new(atomic.Int64)
		return failed, w.Intercept(quiretest.On(tenant, "", "", func(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
			switch {
			case failed.Load() == 0 && call.Is(tenant, method, path):
				failed.Add(1)
				return quiretest.CutAfter(call, next)
			case failed.Load() > 0:
				failed.Add(1)
				return quiretest.CutBefore(call, next)
			}
			return next()
		}))
	}
	w.Admin.SetStatus(fresh(), "Open")
	opened := state()

	t.Run("an undo completes once the member is back", func(t *testing.T) {
		order := fresh()
		before := state()
		failed, mend := goesDown(flaky, http.MethodPost, "/item-storage/batch")
		assert.Contains(t, w.Admin.TryStatus(order, "Open").Refused(500, "itemCreationFailed").Text(), flaky)
		assert.Empty(t, w.ItemsIn(w.Members[0], ""), "the other members are clean at once")
		soFar := failed.Load()
		require.Eventually(t, func() bool { return failed.Load() > 2*soFar }, time.Minute, 10*time.Millisecond, "recovery keeps trying")
		assert.Len(t, w.ItemsIn(flaky, ""), 2)
		mend()
		quiretest.LetRecoveryRun(t, w)
		assert.Equal(t, before, state())
	})

	t.Run("one member's refusals do not end the wait for another", func(t *testing.T) {
		order := w.Admin.SetStatus(fresh(), "Open")
		refusal := quiretest.Answer(http.StatusUnprocessableEntity, "Never")
		defer w.Intercept(quiretest.On(w.Members[0], http.MethodDelete, "/item-storage", refusal))()
		lapse := quiretest.Times(7, quiretest.Answer(http.StatusForbidden, "No permission yet"))
		defer w.Intercept(quiretest.On(flaky, http.MethodDelete, "/item-storage", lapse))()
		w.Admin.SetStatus(order, "Pending")
		quiretest.LetRecoveryRun(t, w)
		assert.Empty(t, w.ItemsIn(flaky, ""))
		assert.Len(t, w.ItemsIn(w.Members[0], ""), 2)
	})

	t.Run("a member whose items alone are down does not keep the new instance", func(t *testing.T) {
		order := fresh()
		before := state()
		mend := w.Intercept(quiretest.On(flaky, "", "/item-storage", quiretest.Answer(http.StatusInternalServerError, "Down")))
		w.Admin.TryStatus(order, "Open").Refused(500, "itemCreationFailed")
		assert.Equal(t, before, state())
		mend()
		quiretest.LetRecoveryRun(t, w)
	})

	t.Run("when finance cannot say whether it paid, the client is told so and the plan goes on", func(t *testing.T) {
		order := fresh()
		_, mend := goesDown(w.Central, http.MethodPost, "/finance/transactions/batch")
		w.Admin.Put(quiretest.OrderPath(order), order.Set("workflowStatus", "Open")).Refused(503, "outcomeUnknown")
		mend()
		quiretest.LetRecoveryRun(t, w)
		assert.Equal(t, opened, state())
	})

	for _, path := range []string{"/instance-storage/batch", "/holdings-storage/batch", "/item-storage/batch", "/finance/transactions/batch"} {
		t.Run("a write to "+path+" that lands after the next try leaves no duplicate", func(t *testing.T) {
			order, held := fresh(), quiretest.Hold(t)
			tenant := map[bool]string{true: flaky, false: w.Central}[strings.Contains(path, "holdings") || strings.Contains(path, "item")]
			mend := w.Intercept(quiretest.On(tenant, http.MethodPost, path, quiretest.Times(1, held.Fault())))
			if answer := w.Admin.TryStatus(order, "Open"); answer.Status != http.StatusNoContent {
				w.Admin.SetStatus(order, "Open")
			}
			mend()
			held.Deliver()
			quiretest.LetRecoveryRun(t, w)
			assert.Equal(t, opened, state())
		})
	}

	t.Run("an undo leaves what somebody has begun to use", func(t *testing.T) {
		order, pause := fresh(), quiretest.Pause(t)
		defer w.Intercept(quiretest.On("", http.MethodPost, "/finance/transactions/batch", quiretest.Answer(422, "No")))()
		defer w.Intercept(quiretest.On("", http.MethodPost, "/finance/transactions/batch", pause.Fault()))()
		quiretest.AtOnce(t, 2, func(i int) (*quiretest.Response, error) {
			if i == 0 {
				return w.Admin.Try(http.MethodPut, quiretest.OrderPath(order), order.Set("workflowStatus", "Open"))
			}
			pause.Reached()
			defer pause.Resume()
			item := w.ItemsIn(flaky, "")[0]
			return w.Admin.In(flaky).Try(http.MethodPut, "/item-storage/items/"+item.ID(), item.Set("status.name", "Checked out"))
		})
		assert.Equal(t, []string{"Checked out"}, quiretest.Pluck(w.ItemsIn(flaky, ""), "status.name"))
		assert.Len(t, w.InstancesIn(w.Central, ""), 1)
		assert.Empty(t, w.InstancesIn(w.Members[0], ""))
	})

	t.Run("an item that changes between looking and writing is read again", func(t *testing.T) {
		order := w.Admin.SetStatus(fresh(), "Open")
		defer w.Intercept(quiretest.On(flaky, http.MethodPost, "/item-storage/batch",
			quiretest.Times(1, func(_ quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
				item := w.ItemsIn(flaky, "")[0]
				w.Admin.In(flaky).Put("/item-storage/items/"+item.ID(), item.Set("status.name", "Checked out"))
				return next()
			})))()
		w.Admin.SetStatus(order, "Closed")
		assert.ElementsMatch(t, []string{"Checked out", "Order closed"}, quiretest.Pluck(w.ItemsIn(flaky, ""), "status.name"))
	})
}
