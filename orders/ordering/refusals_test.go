package ordering_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

func TestRefusalsCarryTheParametersOfFOLIO(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	bindery := w.BookLine("Bound", w.Central).Set("details.isBinderyActive", true).Set("checkinItems", true).
		Set("orderFormat", "Other").Set("physical.createInventory", "Instance")
	assert.Equal(t, []string{"orderFormat", "Other", "createInventory", "Instance"}, w.Admin.Post(quiretest.OrdersPath, w.OrderOf(bindery)).Doc().Fields(
		"errors.0.parameters.0.key", "errors.0.parameters.0.value", "errors.1.parameters.0.key", "errors.1.parameters.0.value"))

	units := []string{wire.NewID()}
	assert.Equal(t, units, w.Admin.Post(quiretest.OrdersPath, w.OrderOf().Set("acqUnitIds", units)).Refused(422, "orderAcqUnitsNotFound").Doc().Strs("errors.0.acqUnitIds"))

	provider := wire.NewID()
	online := func() quiretest.Doc {
		return w.BookLine("Online", w.Central).Set("eresource.accessProvider", provider)
	}
	order := w.PendingOrder(online(), online())
	faults := w.Admin.TryStatus(order, "Open").Refused(422, "accessProviderNotFound").Doc().Docs("errors")
	require.Len(t, faults, 1)
	assert.Equal(t, []string{provider, order.Str("poNumber") + "-1", order.Str("poNumber") + "-2"}, quiretest.Pluck(faults[0].Docs("parameters"), "value"))
}

func TestWhatFOLIOLetsPass(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)

	t.Run("unfinished shares in a pending order, unless the line is saved by itself", func(t *testing.T) {
		admin := w.Admin.For(t)
		order := w.PendingOrder(quiretest.PaidFrom(w.BookLine("Draft", w.Central), w.Fund("DRAFT", 100)))
		admin.Put(quiretest.OrderPath(order), order.Set("poLines.0.fundDistribution.0.value", 60)).Is(http.StatusNoContent)
		admin.EditLine(order.Doc("poLines.0"), quiretest.Doc{"description": "No money moves"}).Is(http.StatusNoContent)
		admin.EditLine(order.Doc("poLines.0"), quiretest.Doc{"cost.listUnitPrice": 11}).Refused(422, "incorrectFundDistributionTotal")
		admin.TryStatus(order, "Open").Refused(422, "incorrectFundDistributionTotal")
	})

	t.Run("a line that becomes synchronized as its order is unopened, but not reopened", func(t *testing.T) {
		admin := w.Admin.For(t)
		order := admin.SetStatus(w.OpenOrder(w.BookLine("Serial", w.Central).Set("checkinItems", true)), "Closed")
		admin.Put(quiretest.OrderPath(order), order.Set("workflowStatus", "Open").Set("poLines.0.checkinItems", false)).Refused(400, "protectedFieldChanging")
		order = admin.SetStatus(order, "Open")
		admin.Put(quiretest.OrderPath(order), order.Set("workflowStatus", "Pending").Set("poLines.0.checkinItems", false)).Is(http.StatusNoContent)
	})

	t.Run("a title finds its instance although matching is disabled", func(t *testing.T) {
		admin, isbn := w.Admin.For(t), "9780141439518"
		admin.Setting("disableInstanceMatching", `{"isInstanceMatchingDisabled": true}`)
		line := w.OpenOrder(quiretest.WithISBN(w.BookLine("Known", w.Central), isbn)).Doc("poLines.0")
		bundle := w.PendingOrder(w.BookLine("Bundle", w.Central).Set("isPackage", true)).Doc("poLines.0")
		title := admin.Create("/orders/titles", quiretest.Doc{"poLineId": bundle.ID(), "title": "Known", "productIds": line.Get("details.productIds")})
		assert.Equal(t, line.Str("instanceId"), title.Str("instanceId"))
	})
}
