package api_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/testkit/quiretest"
)

// The requests here are those that FOLIO's apps send.
func TestFOLIOsRoutesAreAsLenientAsFOLIO(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	order, line, pieces := w.OnOrder(w.ManyCopies(12, w.Central))

	t.Run("a list may be absent", func(t *testing.T) {
		c := w.Admin.For(t)
		for _, query := range []string{"status=Open*", "status=Open*&pieceIds=", "status=Open*&pieceIds=undefined", "status=&pieceIds=" + pieces[0].ID()} {
			assert.JSONEq(t, `{"circulationRequests": [], "totalRecords": 0}`, c.Get("/orders/pieces-requests?"+query).Is(http.StatusOK).Text(), query)
		}
		c.Get("/orders/pieces-requests").Is(http.StatusBadRequest)
	})

	t.Run("pieces without a sort come in sequence", func(t *testing.T) {
		for path, key := range map[string]string{
			quiretest.PiecesPath: "pieces", quiretest.StoredPiecesPath: "pieces", "/orders/receiving-history": "receivingHistory",
		} {
			assert.Equal(t, quiretest.Pluck(pieces, "id"), quiretest.Pluck(w.Admin.For(t).List(path, key, "poLineId=="+line.ID()), "id"), path)
		}
		assert.Equal(t, []string{"9", "10", "11"},
			quiretest.Pluck(w.Admin.For(t).Read(quiretest.PiecesPath+"?offset=8&limit=3").Docs("pieces"), "sequenceNumber"))
	})

	t.Run("a flag that is not true is false", func(t *testing.T) {
		c := w.Admin.For(t)
		received := c.Post(quiretest.CheckInPath+"?deleteHoldings=undefined", quiretest.CheckInOf(quiretest.Arrival(pieces[0])))
		assert.Equal(t, quiretest.Successes(1), quiretest.OutcomesOf(received))
		c.Put(quiretest.PiecePath(pieces[1])+"?deleteHolding=undefined&createItem=null", pieces[1]).Is(http.StatusNoContent)
		c.Put(quiretest.OrderPath(order)+"?deleteHoldings=1", c.Read(quiretest.OrderPath(order))).Is(http.StatusNoContent)

		single := w.OpenLine(w.BookLine("Single", w.Central).Set("checkinItems", true))
		piece := c.Create(quiretest.PiecesPath, quiretest.AnotherLike(pieces[2]).Set("poLineId", single.ID()).
			Set("titleId", w.TitlesOf(single)[0].ID()).Set("holdingId", quiretest.HoldingIDsOf(single)[0]))
		c.Delete(quiretest.PiecePath(piece) + "?deleteHolding=undefined").Is(http.StatusNoContent)
		c.Get(quiretest.HoldingsPath + "/" + piece.Str("holdingId")).Is(http.StatusOK)

		title := c.Create(quiretest.TitlesPath, quiretest.TitleIn(w.PendingLine(c, w.PackageLine("Package")), "Gone"))
		c.Delete(quiretest.TitlePath(title) + "?deleteHoldings=undefined").Is(http.StatusNoContent)
	})

	t.Run("Quire's own parameters stay strict", func(t *testing.T) {
		c := w.Admin.For(t)
		for _, query := range []string{"dryRun=undefined", "scope=undefined", "extended=undefined", "validate_field=poNumber"} {
			c.Post(quiretest.OrdersPath+"?"+query, w.OrderOf().Set("poNumber", "never")).Is(http.StatusBadRequest)
		}
		assert.Empty(t, c.List(quiretest.OrdersPath, "purchaseOrders", "poNumber==never"))
	})
}
