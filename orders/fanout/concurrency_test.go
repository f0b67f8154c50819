package fanout_test

import (
	"fmt"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"quire/internal/config"
	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
)

func TestWritersOnTwoReplicas(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	first := quiretest.NewReplica(t, quiretest.ReplicaOptions{FreshDatabase: true, Configure: func(c *config.Config) { c.LeaseTTL = time.Minute }})
	w := quiretest.NewConsortium(t, 2, quiretest.OnReplica(first))
	admins := []*quiretest.Client{w.Admin, w.Admin.Via(quiretest.Peer(t, w))}
	put := func(t *testing.T, n int, request func(i int) (string, quiretest.Doc)) {
		t.Helper()
		for _, answer := range quiretest.AtOnce(t, n, func(i int) (*quiretest.Response, error) {
			path, body := request(i)
			return admins[i%2].Try(http.MethodPut, path, body)
		}) {
			assert.Equal(t, http.StatusNoContent, answer.Status, answer.Text())
		}
	}

	t.Run("opens of one order make one set of records", func(t *testing.T) {
		fund := w.Fund("ONCE", 100)
		order := w.PendingOrder(quiretest.PaidFrom(w.BookLine("Once", w.Members...), fund)).Set("workflowStatus", "Open")
		put(t, 6, func(int) (string, quiretest.Doc) { return quiretest.OrderPath(order), order })
		opened := quiretest.StateOf(t, w.Admin, w.Members)
		line := w.Admin.Read(quiretest.OrderPath(order)).Doc("poLines.0")
		assert.Equal(t, []string{w.HoldingsIn(w.Members[0], "")[0].ID(), "Awaiting Receipt"}, line.Fields("locations.0.holdingId", "receiptStatus"))
		assert.Len(t, w.InstancesIn(w.Central, ""), 1)
		assert.Len(t, w.ItemStatuses(line), 4)
		assert.Len(t, w.PiecesOf(line), 4)
		assert.Equal(t, "40.00", w.Encumbered(fund))

		put(t, 1, func(int) (string, quiretest.Doc) { return quiretest.OrderPath(order), order })
		assert.Equal(t, opened, quiretest.StateOf(t, w.Admin, w.Members), "a repeat that comes later changes nothing either")
	})

	t.Run("orders that find or create the same records make one of each", func(t *testing.T) {
		orders := make([]quiretest.Doc, 6)
		for i := range orders {
			orders[i] = w.PendingOrder(quiretest.WithISBN(w.BookLine("Shared", w.Members...), "9780140449136").Set("source", "API")).Set("workflowStatus", "Open")
		}
		put(t, len(orders), func(i int) (string, quiretest.Doc) { return quiretest.OrderPath(orders[i]), orders[i] })
		instances := w.InstancesIn(w.Central, "title==Shared")
		assert.Len(t, instances, 1)
		for _, member := range w.Members {
			holdings := w.HoldingsIn(member, "instanceId=="+instances[0].ID())
			assert.Len(t, holdings, 1)
			assert.Len(t, w.ItemsIn(member, "holdingsRecordId=="+holdings[0].ID()), 12)
		}
	})

	t.Run("orders on one fund do not wait for each other, and never overspend it", func(t *testing.T) {
		const clients = 16
		fund, orders := w.Fund("RUSH", 110), make([]quiretest.Doc, clients)
		for i := range orders {
			orders[i] = w.PendingOrder(nthBook(w, i, fund, w.Members[0]).Set("titleOrPackage", "Rush")).Set("workflowStatus", "Open")
		}
		// No order pays until all are about to, so each has seen the whole budget.
		var arriving sync.WaitGroup
		arriving.Add(clients)
		defer w.Intercept(quiretest.On("", http.MethodPost, "/finance/transactions/batch",
			quiretest.Times(clients, func(_ quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
				arriving.Done()
				arriving.Wait()
				return next()
			})))()
		statuses := map[int]int{}
		for _, answer := range quiretest.AtOnce(t, clients, func(i int) (*quiretest.Response, error) {
			return admins[i%2].Try(http.MethodPut, quiretest.OrderPath(orders[i]), orders[i])
		}) {
			statuses[answer.Status]++
		}
		assert.Equal(t, map[int]int{http.StatusNoContent: 5, http.StatusUnprocessableEntity: clients - 5}, statuses)
		assert.Equal(t, "100.00", w.Encumbered(fund))
		assert.Len(t, w.InstancesIn(w.Central, "title==Rush"), 5)
	})

	t.Run("edits of one order's lines lose nothing", func(t *testing.T) {
		fund, lines := w.Fund("EDITS", 10_000), make([]quiretest.Doc, 10)
		for i := range lines {
			lines[i] = quiretest.PaidFrom(w.BookLine(fmt.Sprint("Part ", i), w.Members[0]), fund)
		}
		order := w.OpenOrder(lines...)
		lines = order.Docs("poLines")
		put(t, len(lines), func(i int) (string, quiretest.Doc) {
			return quiretest.LinePath(lines[i]), lines[i].Set("cost.listUnitPrice", i+1)
		})
		assert.Equal(t, "110", w.Admin.Read(quiretest.OrderPath(order)).Str("totalEstimatedPrice"))
		assert.Equal(t, "110.00", w.Encumbered(fund))
	})

	t.Run("a writer that waits too long is told so", func(t *testing.T) {
		hasty := w.Admin.For(t).Via(quiretest.NewReplica(t, quiretest.ReplicaOptions{
			Beside: first, Configure: func(c *config.Config) { c.LeaseTTL, c.LeaseWait = time.Minute, 50*time.Millisecond },
		}))
		order, pause := w.PendingOrder(w.BookLine("Slow", w.Members[0])), quiretest.Pause(t)
		defer w.Intercept(quiretest.On("", http.MethodPost, "/item-storage/batch", pause.Fault()))()
		answers := quiretest.AtOnce(t, 2, func(i int) (*quiretest.Response, error) {
			if i == 0 {
				return w.Admin.Try(http.MethodPut, quiretest.OrderPath(order), quiretest.Parse(t, quiretest.JSON(t, order)).Set("workflowStatus", "Open"))
			}
			pause.Reached()
			defer pause.Resume()
			return hasty.Try(http.MethodDelete, quiretest.OrderPath(order), nil)
		})
		assert.Equal(t, []int{http.StatusNoContent, http.StatusConflict}, []int{answers[0].Status, answers[1].Status})
	})
}
