package api_test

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
			texts := quiretest.Pluck(alertsOn(w.Admin, line, typeID), "context")
			if words == "" {
				assert.Empty(collect, texts)
			} else if assert.Len(collect, texts, 1) {
				assert.Contains(collect, texts[0], words)
			}
		}, time.Minute, 50*time.Millisecond)
	}

	t.Run("Failed to open names the member and the cause, once, until the order opens", func(t *testing.T) {
		c := w.Admin.For(t)
		order := pendingOrder(w, bookLine(w, "Fine", college), bookLine(w, "Refused", college, school))
		line, mend := order.Doc("poLines.1"), w.Intercept(refuseItems)
		for range 2 {
			require.GreaterOrEqual(t, tryStatus(c, order, "Open").Status, http.StatusBadRequest)
		}
		history := alertHistory(c, line)
		require.Len(t, history, 1)
		assert.Equal(t, orders.AlertFailedToOpen, history[0].Str("alertTypeId"))
		assert.Regexp(t, school+".*No such loan type", history[0].Str("context"))
		assert.Empty(t, alertHistory(c, order.Doc("poLines.0")))

		mend()
		assert.Equal(t, "0", setStatus(c, order, "Open").Str("numAlerts"))
		assert.True(t, alertHistory(c, line)[0].Has("resolvedDate"))
	})

	t.Run("only a real attempt fails to open", func(t *testing.T) {
		c := w.Admin.For(t)
		order := pendingOrder(w, bookLine(w, "Dear", college).Set("physical.materialType", nil))
		line, opened := order.Doc("poLines.0"), c.Read(orderPath(order)).Set("workflowStatus", "Open")
		c.Put(orderPath(order)+"?dryRun=true", opened).Is(http.StatusUnprocessableEntity)
		c.With("If-Match", `"99"`).Put(orderPath(order), opened).Is(http.StatusPreconditionFailed)
		assert.Empty(t, alertHistory(c, line))
		c.Put(orderPath(order), opened).Refused(http.StatusUnprocessableEntity, "materialTypeRequired")
		await(t, line, orders.AlertFailedToOpen, "material type")

		amend(c, linePath(line), "physical.materialType", quiretest.BookMaterialType).Is(http.StatusNoContent)
		tryStatus(w.User(w.Central, []string{"orders.all"}), order, "Open").Refused(http.StatusUnprocessableEntity, "locationUpdateWithoutAffiliation")
		assert.Len(t, alertHistory(c, line), 1)
	})

	t.Run("Needs attention lasts while undoing is stuck", func(t *testing.T) {
		order := pendingOrder(w, bookLine(w, "Stuck", school))
		defer w.Intercept(refuseItems)()
		mend := w.Intercept(quiretest.On(school, http.MethodDelete, "", quiretest.Answer(http.StatusForbidden, "Access denied")))
		require.GreaterOrEqual(t, tryStatus(w.Admin.For(t), order, "Open").Status, http.StatusBadRequest)
		await(t, order.Doc("poLines.0"), orders.AlertNeedsAttention, "Access denied")
		mend()
		await(t, order.Doc("poLines.0"), orders.AlertNeedsAttention, "")
	})

	t.Run("Needs attention stays when undoing is given up", func(t *testing.T) {
		order := pendingOrder(w, bookLine(w, "Hopeless", school))
		defer w.Intercept(refuseItems)()
		defer w.Intercept(quiretest.On(school, http.MethodDelete, "", quiretest.Answer(http.StatusUnprocessableEntity, "Never")))()
		require.GreaterOrEqual(t, tryStatus(w.Admin.For(t), order, "Open").Status, http.StatusBadRequest)
		await(t, order.Doc("poLines.0"), orders.AlertNeedsAttention, "stopped trying")
	})

	t.Run("Needs attention names what undoing left behind", func(t *testing.T) {
		c := w.Admin.For(t)
		order := pendingOrder(w, paidFrom(bookLine(w, "Used", school), w.Fund("USED", 1000)))
		var item quiretest.Doc
		defer w.Intercept(quiretest.On("", http.MethodPost, "/finance/transactions", func(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
			item = itemsOf(w, school, order.Doc("poLines.0"))[0]
			c.In(school).Put("/item-storage/items/"+item.ID(), item.Set("status.name", "Checked out")).Is(http.StatusNoContent)
			return quiretest.Answer(http.StatusUnprocessableEntity, "Frozen")(call, next)
		}))()
		tryStatus(c, order, "Open").Is(http.StatusUnprocessableEntity)
		await(t, order.Doc("poLines.0"), orders.AlertNeedsAttention, item.ID())
	})

	t.Run("recovery reports an opening that it takes back", func(t *testing.T) {
		order := pendingOrder(w, bookLine(w, "Crashed", school))
		doomed := quiretest.NewReplica(t, quiretest.ReplicaOptions{Beside: replica, Configure: quick})
		defer w.Intercept(quiretest.On(school, http.MethodPost, makeItems, func(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
			doomed.Crash()
			return quiretest.CutBefore(call, next)
		}))()
		_, err := w.Admin.Via(doomed).Try(http.MethodPut, orderPath(order), order.Set("workflowStatus", "Open"))
		require.Error(t, err)
		await(t, order.Doc("poLines.0"), orders.AlertFailedToOpen, "interrupted")
	})
}
