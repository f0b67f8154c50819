package api_test

import (
	"net/http"
	"strings"
	"testing"

	"quire/internal/testkit/quiretest"
)

func TestAChangeToPiecesIsNeverLeftHalfDone(t *testing.T) {
	t.Parallel()
	// Each request gets the pieces of an open order with funds: two for the first member and two for the second.
	for name, request := range map[string]func(w *quiretest.World, pieces []quiretest.Doc) sweptRequest{
		"a check-in that closes the order": func(w *quiretest.World, pieces []quiretest.Doc) sweptRequest {
			w.Admin.Put(piecesRoute+"-batch/status", quiretest.Doc{"pieceIds": quiretest.Pluck(pieces[1:], "id"), "receivingStatus": "Unreceivable"}).
				Is(http.StatusNoContent)
			return sweptRequest{http.MethodPost, checkInPath, checkInOf(arrival(pieces[0], "barcode", "swept", "locationId", w.Locations[w.Members[0]][1]))}
		},
		"create": func(w *quiretest.World, pieces []quiretest.Doc) sweptRequest {
			return sweptRequest{http.MethodPost, piecesRoute + "?createItem=true", sentTo(w, w.Members[2], anotherLike(pieces[0]))}
		},
		"move": func(w *quiretest.World, pieces []quiretest.Doc) sweptRequest {
			w.Admin.Delete(pathOfPiece(pieces[1])).Is(http.StatusNoContent)
			return sweptRequest{http.MethodPut, pathOfPiece(pieces[0]) + "?deleteHolding=true", sentTo(w, w.Members[2], pieces[0])}
		},
		"delete": func(w *quiretest.World, pieces []quiretest.Doc) sweptRequest {
			w.Admin.Delete(pathOfPiece(pieces[1])).Is(http.StatusNoContent)
			return sweptRequest{http.MethodDelete, pathOfPiece(pieces[0]) + "?deleteHolding=true", nil}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sweep{
				prepare: func(w *quiretest.World, fundID string) sweptRequest {
					_, _, pieces := onOrder(w, paidFrom(bookLine(w, "Emma", w.Members[:2]...), fundID).Set("paymentStatus", "Payment Not Required"))
					return request(w, pieces)
				},
				succeeded: func(answer *quiretest.Response) bool {
					return answer.Status < 300 && !strings.Contains(answer.Text(), `"failure"`)
				},
			}.run(t)
		})
	}
}
