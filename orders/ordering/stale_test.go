package ordering_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/testkit/quiretest"
)

func TestACopyThatWasReadEarlierStillWorks(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	fund := w.Fund("STALE", 1000)

	t.Run("a repeated unopen changes nothing", func(t *testing.T) {
		admin := w.Admin.For(t)
		order := w.OpenOrder(quiretest.PaidFrom(w.BookLine("Twice", w.Members...), fund))
		path := quiretest.OrderPath(order) + "?deleteHoldings=true"
		admin.Put(path, order.Set("workflowStatus", "Pending")).Is(http.StatusNoContent)
		once := admin.Read(quiretest.OrderPath(order))
		admin.Put(path, order).Is(http.StatusNoContent)
		assert.Equal(t, once, admin.Read(quiretest.OrderPath(order)))

		admin.Put(path, once.Set("poLines.0.paymentStatus", "Awaiting Payment")).Is(http.StatusNoContent)
		assert.Equal(t, "Awaiting Payment", admin.Read(quiretest.OrderPath(order)).Str("poLines.0.paymentStatus"), "an edit is no repeat")
	})

	t.Run("closing and reopening keep what the pieces have changed", func(t *testing.T) {
		admin := w.Admin.For(t)
		order := w.OpenOrder(quiretest.PaidFrom(w.BookLine("Fewer", w.Members...), fund))
		admin.Delete("/orders/pieces/" + w.PiecesOf(order.Doc("poLines.0"))[0].ID()).Is(http.StatusNoContent)
		for _, status := range []string{"Closed", "Open"} {
			admin.Put(quiretest.OrderPath(order), order.Set("workflowStatus", status)).Is(http.StatusNoContent)
			assert.Equal(t, []string{status, "1", "3", "30"}, admin.Read(quiretest.OrderPath(order)).Fields(
				"workflowStatus", "poLines.0.locations.0.quantity", "poLines.0.cost.quantityPhysical", "poLines.0.cost.poLineEstimatedPrice"))
		}
		assert.Equal(t, "30.00", w.Encumbered(fund))
	})

	t.Run("so do editing and unopening", func(t *testing.T) {
		admin := w.Admin.For(t)
		order := w.OpenOrder(w.BookLine("Noted", w.Members...))
		admin.Delete("/orders/pieces/" + w.PiecesOf(order.Doc("poLines.0"))[0].ID()).Is(http.StatusNoContent)
		for _, status := range []string{"Open", "Pending"} {
			undated := quiretest.Parse(t, quiretest.JSON(t, order)).Set("poLines.0.metadata", "unreadable")
			admin.Put(quiretest.OrderPath(order), undated).Refused(400, "locationCannotBeModifiedAfterOpen")
			admin.Put(quiretest.OrderPath(order), order.Set("workflowStatus", status).Set("notes", []string{status})).Is(http.StatusNoContent)
			assert.Equal(t, []string{status, status, "1", "3"}, admin.Read(quiretest.OrderPath(order)).Fields(
				"workflowStatus", "notes.0", "poLines.0.locations.0.quantity", "poLines.0.cost.quantityPhysical"))
		}
	})
}
