package fanout_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/config"
	"quire/internal/testkit/quiretest"
	"quire/orders"
)

func TestAlertsAboutPlans(t *testing.T) {
	t.Parallel()
	quick := func(c *config.Config) { c.LeaseTTL = time.Second }
	replica := quiretest.NewReplica(t, quiretest.ReplicaOptions{FreshDatabase: true, Configure: quick})
	w := quiretest.NewConsortium(t, 2, quiretest.OnReplica(replica))
	college, school := w.Members[0], w.Members[1]
	const makeItems = "/item-storage/batch"
	refuseItems := quiretest.On(school, http.MethodPost, makeItems, quiretest.Answer(http.StatusUnprocessableEntity, "No such loan type"))
	await := func(t *testing.T, line quiretest.Doc, typeID, words string) {
		t.Helper()
		require.EventuallyWithT(t, func(collect *assert.CollectT) {
			texts := quiretest.Pluck(w.Admin.AlertsOn(line, typeID), "context")
			if words == "" {
				assert.Empty(collect, texts)
			} else if assert.Len(collect, texts, 1) {
				assert.Contains(collect, texts[0], words)
			}
		}, time.Minute, 50*time.Millisecond)
	}

	t.Run("Failed to open names the member and the cause, once, until the order opens", func(t *testing.T) {
		c := w.Admin.For(t)
		order := w.PendingOrder(w.BookLine("Fine", college), w.BookLine("Refused", college, school))
		line, mend := order.Doc("poLines.1"), w.Intercept(refuseItems)
		for range 2 {
			require.GreaterOrEqual(t, c.TryStatus(order, "Open").Status, http.StatusBadRequest)
		}
		history := c.AlertHistory(line)
		require.Len(t, history, 1)
		assert.Equal(t, orders.AlertFailedToOpen, history[0].Str("alertTypeId"))
		assert.Regexp(t, school+".*No such loan type", history[0].Str("context"))
		assert.Empty(t, c.AlertHistory(order.Doc("poLines.0")))

		mend()
		assert.Equal(t, "0", c.SetStatus(order, "Open").Str("numAlerts"))
		assert.True(t, c.AlertHistory(line)[0].Has("resolvedDate"))
	})

	t.Run("only a real attempt fails to open", func(t *testing.T) {
		c := w.Admin.For(t)
		order := w.PendingOrder(w.BookLine("Dear", college).Set("physical.materialType", nil))
		line, opened := order.Doc("poLines.0"), c.Read(quiretest.OrderPath(order)).Set("workflowStatus", "Open")
		c.Put(quiretest.OrderPath(order)+"?dryRun=true", opened).Is(http.StatusUnprocessableEntity)
		c.With("If-Match", `"99"`).Put(quiretest.OrderPath(order), opened).Is(http.StatusPreconditionFailed)
		assert.Empty(t, c.AlertHistory(line))
		c.Put(quiretest.OrderPath(order), opened).Refused(http.StatusUnprocessableEntity, "materialTypeRequired")
		await(t, line, orders.AlertFailedToOpen, "material type")

		c.Amend(quiretest.LinePath(line), "physical.materialType", quiretest.BookMaterialType).Is(http.StatusNoContent)
		w.User(w.Central, []string{"orders.all"}).TryStatus(order, "Open").Refused(http.StatusUnprocessableEntity, "locationUpdateWithoutAffiliation")
		assert.Len(t, c.AlertHistory(line), 1)
	})

	t.Run("Needs attention lasts while undoing is stuck", func(t *testing.T) {
		order := w.PendingOrder(w.BookLine("Stuck", school))
		defer w.Intercept(refuseItems)()
		mend := w.Intercept(quiretest.On(school, http.MethodDelete, "", quiretest.Answer(http.StatusForbidden, "Access denied")))
		require.GreaterOrEqual(t, w.Admin.For(t).TryStatus(order, "Open").Status, http.StatusBadRequest)
		await(t, order.Doc("poLines.0"), orders.AlertNeedsAttention, "Access denied")
		mend()
		await(t, order.Doc("poLines.0"), orders.AlertNeedsAttention, "")
	})

	t.Run("Needs attention stays when undoing is given up", func(t *testing.T) {
		order := w.PendingOrder(w.BookLine("Hopeless", school))
		defer w.Intercept(refuseItems)()
		defer w.Intercept(quiretest.On(school, http.MethodDelete, "", quiretest.Answer(http.StatusUnprocessableEntity, "Never")))()
		require.GreaterOrEqual(t, w.Admin.For(t).TryStatus(order, "Open").Status, http.StatusBadRequest)
		await(t, order.Doc("poLines.0"), orders.AlertNeedsAttention, "stopped trying")
	})

	t.Run("Needs attention names what undoing left behind", func(t *testing.T) {
		c := w.Admin.For(t)
		order := w.PendingOrder(quiretest.PaidFrom(w.BookLine("Used", school), w.Fund("USED", 1000)))
		var item quiretest.Doc
		defer w.Intercept(quiretest.On("", http.MethodPost, "/finance/transactions", func(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
			item = w.ItemsOf(school, order.Doc("poLines.0"))[0]
			c.In(school).Put("/item-storage/items/"+item.ID(), item.Set("status.name", "Checked out")).Is(http.StatusNoContent)
			return quiretest.Answer(http.StatusUnprocessableEntity, "Frozen")(call, next)
		}))()
		c.TryStatus(order, "Open").Is(http.StatusUnprocessableEntity)
		await(t, order.Doc("poLines.0"), orders.AlertNeedsAttention, item.ID())
	})

	t.Run("recovery reports an opening that it takes back", func(t *testing.T) {
		order := w.PendingOrder(w.BookLine("Crashed", school))
		doomed := quiretest.NewReplica(t, quiretest.ReplicaOptions{Beside: replica, Configure: quick})
		defer w.Intercept(quiretest.On(school, http.MethodPost, makeItems, func(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
			doomed.Crash()
			return quiretest.CutBefore(call, next)
		}))()
		_, err := w.Admin.Via(doomed).Try(http.MethodPut, quiretest.OrderPath(order), order.Set("workflowStatus", "Open"))
		require.Error(t, err)
		await(t, order.Doc("poLines.0"), orders.AlertFailedToOpen, "interrupted")
	})
}
