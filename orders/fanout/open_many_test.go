package fanout_test

import (
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/config"
	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/sweep"
	"quire/orders"
)

func nthBook(w *quiretest.World, n int, fundID string, tenants ...string) quiretest.Doc {
	return quiretest.PaidFrom(quiretest.WithISBN(w.BookLine(fmt.Sprint("Book ", n), tenants...), quiretest.NthISBN(n)), fundID)
}

// The order in the middle is too dear, so no fault may let any of it through.
func TestOpeningManyIsNeverLeftHalfDone(t *testing.T) {
	t.Parallel()
	sweep.Sweep{
		Prepare: func(w *quiretest.World, fundID string) sweep.Request {
			return sweep.Request{Method: http.MethodPost, Path: quiretest.OpenManyPath, Body: quiretest.SelectionOf(
				w.PendingOrder(nthBook(w, 1, fundID, w.Members...)),
				w.PendingOrder(nthBook(w, 2, fundID, w.Members...).Set("cost.listUnitPrice", 170)),
				w.PendingOrder(nthBook(w, 3, fundID, w.Members...)),
			)}
		},
		Succeeded: func(answer *quiretest.Response) bool {
			return answer.Status == http.StatusOK && answer.Doc().Int("opened") == 2
		},
	}.Run(t)
}

func TestOrdersThatOpenTogetherDoNotShareTheirTroubles(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2, quiretest.OnReplica(quiretest.NewReplica(t, quiretest.ReplicaOptions{
		FreshDatabase: true, PoolSize: 4, Configure: func(c *config.Config) { c.LeaseTTL, c.LeaseWait = 400*time.Millisecond, 3*time.Second },
	})))
	fund, sound, flaky := w.Fund("BOOKS", 1000), w.Members[0], w.Members[1]
	w.OpenOrder(nthBook(w, 0, fund, w.Members...)) // Fills the caches, so that a member is first called to write.
	open := func(chosen ...quiretest.Doc) []string {
		return quiretest.OpeningsIn(w.Admin.Post(quiretest.OpenManyPath, quiretest.SelectionOf(chosen...)).Is(http.StatusOK).Doc())
	}
	alerts := func(order quiretest.Doc, typeID string) int {
		return len(w.Admin.AlertsOn(order.Doc("poLines.0"), typeID))
	}

	t.Run("a member that is down holds up only its own orders", func(t *testing.T) {
		quiretest.Wipe(w.Admin, w.Members)
		var chosen []quiretest.Doc
		for n := range 10 {
			chosen = append(chosen, w.PendingOrder(nthBook(w, n, fund, w.Members[:1+n%2]...)))
		}
		w.ResetCalls()
		mend := w.Intercept(quiretest.On(flaky, "", "", quiretest.CutBefore))
		assert.Equal(t, slices.Repeat([]string{"opened", "genericError"}, 5), open(chosen...))
		plans := slices.DeleteFunc(w.Calls(), func(call quiretest.Call) bool { return !call.Is("", "", "/organizations-storage") })
		assert.Len(t, plans, 5, "all together, those of the sound member, and three alone")
		require.Eventually(t, func() bool { return alerts(chosen[9], orders.AlertNeedsAttention) > 0 }, time.Minute, 100*time.Millisecond)
		for n, order := range chosen {
			assert.Equal(t, n%2, alerts(order, orders.AlertFailedToOpen), n)
		}
		assert.Zero(t, alerts(chosen[0], orders.AlertNeedsAttention))

		mend()
		quiretest.LetRecoveryRun(t, w)
		counts := func() []int {
			return []int{len(w.InstancesIn(w.Central, "")), len(w.ItemsIn(sound, "")), len(w.HoldingsIn(flaky, "")), alerts(chosen[9], orders.AlertNeedsAttention)}
		}
		assert.Equal(t, []int{5, 10, 0, 0}, counts())
		assert.Equal(t, "100.00", w.Encumbered(fund))
		assert.Equal(t, slices.Repeat([]string{"alreadyOpen", "opened"}, 5), open(chosen...))
		assert.Equal(t, []int{10, 20, 5, 0}, counts())
	})

	t.Run("finance that is down holds up only the orders with funds", func(t *testing.T) {
		paid, free := w.PendingOrder(nthBook(w, 20, fund, sound)), w.PendingOrder(w.BookLine("Gift", sound))
		defer w.Intercept(quiretest.On("", "", "/finance", quiretest.Answer(http.StatusServiceUnavailable, "Down")))()
		assert.Equal(t, []string{"genericError", "opened"}, open(paid, free))
	})

	t.Run("an order that is being changed holds up only those that need its records", func(t *testing.T) {
		busy, sameBook, other := w.PendingOrder(nthBook(w, 30, fund, flaky)), w.PendingOrder(nthBook(w, 30, fund, sound)), w.PendingOrder(nthBook(w, 31, fund, sound))
		pause := quiretest.Pause(t)
		defer w.Intercept(quiretest.On(flaky, http.MethodPost, "/item-storage/batch", pause.Fault()))()
		answers := quiretest.AtOnce(t, 2, func(i int) (*quiretest.Response, error) {
			if i == 0 {
				return w.Admin.Try(http.MethodPost, quiretest.OpenManyPath, quiretest.SelectionOf(busy))
			}
			pause.Reached()
			defer pause.Resume()
			return w.Admin.Try(http.MethodPost, quiretest.OpenManyPath, quiretest.SelectionOf(busy, sameBook, other))
		})
		assert.Equal(t, []string{"opened"}, quiretest.OpeningsIn(answers[0].Doc()))
		assert.Equal(t, []string{"conflict", "conflict", "opened"}, quiretest.OpeningsIn(answers[1].Doc()))
	})
}
