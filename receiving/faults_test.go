package receiving_test

import (
	"net/http"
	"strings"
	"testing"

	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/sweep"
)

func TestAChangeToPiecesIsNeverLeftHalfDone(t *testing.T) {
	t.Parallel()
	// Each request gets the pieces of an open order with funds: two for the first member and two for the second.
	for name, request := range map[string]func(w *quiretest.World, pieces []quiretest.Doc) sweep.Request{
		"a check-in that closes the order": func(w *quiretest.World, pieces []quiretest.Doc) sweep.Request {
			w.Admin.Put(quiretest.PiecesPath+"-batch/status", quiretest.Doc{"pieceIds": quiretest.Pluck(pieces[1:], "id"), "receivingStatus": "Unreceivable"}).
				Is(http.StatusNoContent)
			return sweep.Request{Method: http.MethodPost, Path: quiretest.CheckInPath, Body: quiretest.CheckInOf(quiretest.Arrival(pieces[0], "barcode", "swept", "locationId", w.Locations[w.Members[0]][1]))}
		},
		"create": func(w *quiretest.World, pieces []quiretest.Doc) sweep.Request {
			return sweep.Request{Method: http.MethodPost, Path: quiretest.PiecesPath + "?createItem=true", Body: w.SentTo(w.Members[2], quiretest.AnotherLike(pieces[0]))}
		},
		"move": func(w *quiretest.World, pieces []quiretest.Doc) sweep.Request {
			w.Admin.Delete(quiretest.PiecePath(pieces[1])).Is(http.StatusNoContent)
			return sweep.Request{Method: http.MethodPut, Path: quiretest.PiecePath(pieces[0]) + "?deleteHolding=true", Body: w.SentTo(w.Members[2], pieces[0])}
		},
		"delete": func(w *quiretest.World, pieces []quiretest.Doc) sweep.Request {
			w.Admin.Delete(quiretest.PiecePath(pieces[1])).Is(http.StatusNoContent)
			return sweep.Request{Method: http.MethodDelete, Path: quiretest.PiecePath(pieces[0]) + "?deleteHolding=true"}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sweep.Sweep{
				Prepare: func(w *quiretest.World, fundID string) sweep.Request {
					_, _, pieces := w.OnOrder(quiretest.PaidFrom(w.BookLine("Emma", w.Members[:2]...), fundID).Set("paymentStatus", "Payment Not Required"))
					return request(w, pieces)
				},
				Succeeded: func(answer *quiretest.Response) bool {
					return answer.Status < 300 && !strings.Contains(answer.Text(), `"failure"`)
				},
			}.Run(t)
		})
	}
}
