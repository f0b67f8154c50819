package receiving_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
)

// These are the shortest sequences of faults that the model test has found.
func TestRareSequences(t *testing.T) {
	t.Parallel()
	runShops(t, map[string]func(*testing.T, *shop){
		"saving an unopened order leaves a status that was set on it": func(t *testing.T, s *shop) {
			s.open(s.gifts(1), s.gifts(1))
			s.move("Pending")
			s.edit(quiretest.Doc{"receiptStatus": "Awaiting Receipt"})
			order := s.Admin.Read(quiretest.OrderPath(s.order)).Set("poLines.1.receiptStatus", "Cancelled")
			s.Admin.Put(quiretest.OrderPath(order), order).Is(http.StatusNoContent)
			assert.Equal(t, "Awaiting Receipt", s.read().Str("receiptStatus"))
		},
		"an unopened line's status does not fall behind its received pieces": func(t *testing.T, s *shop) {
			s.open(s.books(2))
			s.receive(s.pieces[0])
			s.move("Pending")
			s.edit(quiretest.Doc{"receiptStatus": "Awaiting Receipt"})
			assert.Equal(t, "Partially Received", s.read().Str("receiptStatus"))
		},
		"a copy from before a cancellation brings back no receipt": func(t *testing.T, s *shop) {
			s.open(s.books(1))
			s.receive(s.pieces[0])
			stale := s.read()
			s.unreceive(s.pieces[0])
			s.edit(quiretest.Doc{"receiptStatus": "Cancelled"})
			s.Admin.Put(quiretest.LinePath(stale), stale).Is(http.StatusNoContent)
			assert.Equal(t, "Open, Awaiting Receipt, 10.00", s.state())
		},
		"a copy from before a received piece was deleted brings back no receipt": func(t *testing.T, s *shop) {
			s.open(s.books(2))
			s.receive(s.pieces[0])
			stale := s.Admin.Read(quiretest.OrderPath(s.order))
			s.remove(s.pieces[0]).Is(http.StatusNoContent)
			s.Admin.Put(quiretest.OrderPath(stale), stale).Is(http.StatusNoContent)
			assert.Equal(t, "Open, Awaiting Receipt, 10.00", s.state())
		},
		"nor does a copy of the line, where its quantity may be saved": func(t *testing.T, s *shop) {
			s.open(s.books(2).Set("source", "EBSCONET"))
			s.receive(s.pieces[0])
			stale := s.read()
			s.remove(s.pieces[0]).Is(http.StatusNoContent)
			s.Admin.Put(quiretest.LinePath(stale), stale).Is(http.StatusNoContent)
			assert.Equal(t, "Awaiting Receipt", s.read().Str("receiptStatus"))
		},
		"nor on an order that was unopened": func(t *testing.T, s *shop) {
			s.open(s.books(2))
			s.receive(s.pieces[0])
			s.move("Pending")
			stale := s.read()
			s.remove(s.pieces[0]).Is(http.StatusNoContent)
			s.Admin.Put(quiretest.LinePath(stale), stale).Is(http.StatusNoContent)
			s.move("Open")
			assert.Equal(t, "Open, Awaiting Receipt, 20.00", s.state())
		},
		"nor where another piece has taken its place": func(t *testing.T, s *shop) {
			s.open(s.books(2))
			s.receive(s.pieces[0])
			stale := s.read()
			s.remove(s.pieces[0]).Is(http.StatusNoContent)
			s.add()
			s.Admin.Put(quiretest.LinePath(stale), stale).Is(http.StatusNoContent)
			assert.Equal(t, "Open, Awaiting Receipt, 20.00", s.state())
		},
		"a fund that a resolved line got while Closed has its encumbrance once another line reopens the order": func(t *testing.T, s *shop) {
			s.open(s.gifts(1), s.gifts(1).Set("fundDistribution", nil))
			other, fund := s.PiecesOf(s.order.Doc("poLines.1"))[0], s.Fund("LATER", 100)
			s.receive(s.pieces[0])
			s.receive(other)
			s.edit(quiretest.Doc{"fundDistribution": quiretest.PaidFrom(quiretest.Doc{}, fund).Get("fundDistribution")})
			s.unreceive(other)
			assert.Equal(t, "Open, Fully Received, 0.00", s.state())
			encumbrances := s.Admin.List("/finance/transactions", "transactions", "encumbrance.sourcePoLineId=="+s.line.ID())
			require.Len(t, encumbrances, 1)
			assert.Equal(t, []string{s.read().Str("fundDistribution.0.encumbrance"), fund, "Released"}, encumbrances[0].Fields("id", "fromFundId", "encumbrance.status"))
			assert.Equal(t, "0.00", s.Encumbered(fund))
		},
		"a deleted order leaves no item on order in a member that its independent line no longer names": func(t *testing.T, s *shop) {
			s.open(s.books(1))
			s.edit(quiretest.Doc{"checkinItems": true})
			s.EditItemOf(s.pieces[0], "descriptionOfPieces", "With a map")
			s.remove(s.pieces[0]).Is(http.StatusNoContent)
			s.EditItemOf(s.pieces[0], "status.name", "On order")
			s.edit(quiretest.Doc{"locations": s.ManyCopies(1, s.Members[1]).Get("locations")})
			require.Len(t, s.Admin.List(quiretest.LinesPath, "poLines", "inventoryItemId=="+s.pieces[0].Str("itemId")), 1)
			s.Admin.Delete(quiretest.OrderPath(s.order)).Is(http.StatusNoContent)
			assert.Equal(t, "Order closed", s.ItemOfPiece(s.pieces[0]).Str("status.name"))
		},
		"a line of a closed order follows its pieces once it is synchronized": func(t *testing.T, s *shop) {
			s.open(s.books(1))
			s.edit(quiretest.Doc{"checkinItems": true})
			s.receive(s.pieces[0])
			s.move("Closed")
			assert.Equal(t, "Closed, Partially Received, 0.00", s.state())
			s.edit(quiretest.Doc{"checkinItems": false})
			assert.Equal(t, "Closed, Fully Received, 0.00", s.state())
		},
		"the encumbrances of a closed order follow its terms": func(t *testing.T, s *shop) {
			s.open(s.books(1))
			s.move("Pending")
			order := s.Admin.Read(quiretest.OrderPath(s.order)).Set("orderType", "Ongoing").Set("ongoing.isSubscription", false)
			s.Admin.Put(quiretest.OrderPath(order), order).Is(http.StatusNoContent)
			s.move("Open", "Closed")
			s.Admin.Amend(quiretest.OrderPath(order), "ongoing.isSubscription", true).Is(http.StatusNoContent)
			encumbrance := s.Admin.Read("/finance/transactions/" + s.read().Str("fundDistribution.0.encumbrance"))
			assert.Equal(t, true, encumbrance.Get("encumbrance.subscription"))
			assert.Equal(t, "Released", encumbrance.Str("encumbrance.status"))
		},
		"a payment that is awaited again is encumbered, after another line has reopened the order": func(t *testing.T, s *shop) {
			s.open(s.books(1), s.gifts(1).Set("fundDistribution", nil))
			gift := s.PiecesOf(s.order.Doc("poLines.1"))[0]
			s.receive(s.pieces[0])
			s.receive(gift)
			s.edit(quiretest.Doc{"paymentStatus": "Fully Paid"})
			s.unreceive(gift)
			assert.Equal(t, "Open, Fully Received, 0.00", s.state())
			s.edit(quiretest.Doc{"paymentStatus": "Awaiting Payment"})
			assert.Equal(t, "Open, Fully Received, 10.00", s.state())
		},
		"an item that staff have changed outlasts a move to another member and an unopen": func(t *testing.T, s *shop) {
			s.open(s.books(1))
			s.EditItemOf(s.pieces[0], "descriptionOfPieces", "With a map")
			s.Admin.Put(quiretest.PiecePath(s.pieces[0]), s.SentTo(s.Members[1], s.pieces[0])).Is(http.StatusNoContent)
			s.move("Pending")
			assert.Equal(t, []string{"With a map"}, quiretest.Pluck(s.ItemsOf(s.Members[1], s.line), "descriptionOfPieces"))
		},
		"a line is found by the holding that a piece brings along": func(t *testing.T, s *shop) {
			instance := quiretest.Doc{"source": "FOLIO", "title": "Both", "instanceTypeId": quiretest.TextInstanceType}
			id := s.Admin.Create("/instance-storage/instances", instance).ID()
			other := s.Members[1]
			s.open(s.books(1).Set("instanceId", id).Set("physical.createInventory", "None"), s.BookLine("From", other).Set("instanceId", id))
			piece := s.PiecesOf(s.order.Doc("poLines.1"))[0].Set("poLineId", s.line.ID()).Set("titleId", s.pieces[0].Str("titleId"))
			s.Admin.Put(quiretest.PiecePath(piece), piece).Is(http.StatusNoContent)
			assert.ElementsMatch(t, []string{s.Location(s.member), s.Location(other)}, s.read().Strs("searchLocationIds"))
		},
	})
}
