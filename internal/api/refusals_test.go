package api_test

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
	bindery := bookLine(w, "Bound", w.Central).Set("details.isBinderyActive", true).Set("checkinItems", true).
		Set("orderFormat", "Other").Set("physical.createInventory", "Instance")
	assert.Equal(t, []string{"orderFormat", "Other", "createInventory", "Instance"}, pluckAll(w.Admin.Post(ordersPath, orderOf(w, bindery)).Doc(),
		"errors.0.parameters.0.key", "errors.0.parameters.0.value", "errors.1.parameters.0.key", "errors.1.parameters.0.value"))

	units := []string{wire.NewID()}
	assert.Equal(t, units, w.Admin.Post(ordersPath, orderOf(w).Set("acqUnitIds", units)).Refused(422, "orderAcqUnitsNotFound").Doc().Strs("errors.0.acqUnitIds"))

	provider := wire.NewID()
	online := func() quiretest.Doc {
		return bookLine(w, "Online", w.Central).Set("eresource.accessProvider", provider)
	}
	order := pendingOrder(w, online(), online())
	faults := tryStatus(w.Admin, order, "Open").Refused(422, "accessProviderNotFound").Doc().Docs("errors")
	require.Len(t, faults, 1)
	assert.Equal(t, []string{provider, order.Str("poNumber") + "-1", order.Str("poNumber") + "-2"}, quiretest.Pluck(faults[0].Docs("parameters"), "value"))
}

func TestWhatFOLIOLetsPass(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)

	t.Run("unfinished shares in a pending order, unless the line is saved by itself", func(t *testing.T) {
		admin := w.Admin.For(t)
		order := pendingOrder(w, paidFrom(bookLine(w, "Draft", w.Central), w.Fund("DRAFT", 100)))
		admin.Put(orderPath(order), order.Set("poLines.0.fundDistribution.0.value", 60)).Is(http.StatusNoContent)
		editLine(admin, order.Doc("poLines.0"), quiretest.Doc{"description": "No money moves"}).Is(http.StatusNoContent)
		editLine(admin, order.Doc("poLines.0"), quiretest.Doc{"cost.listUnitPrice": 11}).Refused(422, "incorrectFundDistributionTotal")
		tryStatus(admin, order, "Open").Refused(422, "incorrectFundDistributionTotal")
	})

	t.Run("a line that becomes synchronized as its order is unopened, but not reopened", func(t *testing.T) {
		admin := w.Admin.For(t)
		order := setStatus(admin, openOrder(w, bookLine(w, "Serial", w.Central).Set("checkinItems", true)), "Closed")
		admin.Put(orderPath(order), order.Set("workflowStatus", "Open").Set("poLines.0.checkinItems", false)).Refused(400, "protectedFieldChanging")
		order = setStatus(admin, order, "Open")
		admin.Put(orderPath(order), order.Set("workflowStatus", "Pending").Set("poLines.0.checkinItems", false)).Is(http.StatusNoContent)
	})

	t.Run("a title finds its instance although matching is disabled", func(t *testing.T) {
		admin, isbn := w.Admin.For(t), "9780141439518"
		admin.Setting("disableInstanceMatching", `{"isInstanceMatchingDisabled": true}`)
		line := openOrder(w, withISBN(bookLine(w, "Known", w.Central), isbn)).Doc("poLines.0")
		bundle := pendingOrder(w, bookLine(w, "Bundle", w.Central).Set("isPackage", true)).Doc("poLines.0")
		title := admin.Create("/orders/titles", quiretest.Doc{"poLineId": bundle.ID(), "title": "Known", "productIds": line.Get("details.productIds")})
		assert.Equal(t, line.Str("instanceId"), title.Str("instanceId"))
	})
}
