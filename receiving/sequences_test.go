package receiving_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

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
