package receiving_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/testkit/quiretest"
)

// bindFirst receives the shop's pieces, binds the first, and returns that.
func (s *shop) bindFirst() quiretest.Doc {
	s.pieces = s.ReceiveAll(s.line)
	s.Admin.Post(quiretest.BindPath, s.BindingOf(s.pieces[:1], s.member)).Is(http.StatusOK)
	return s.Admin.Read(quiretest.PiecePath(s.pieces[0]))
}

func (s *shop) unbind(piece quiretest.Doc) {
	s.Admin.Delete(quiretest.BindPath + "/" + piece.ID()).Is(http.StatusNoContent)
}

func TestABoundPieceAgreesWithItsItemAndVolume(t *testing.T) {
	t.Parallel()
	runShops(t, map[string]func(*testing.T, *shop){
		"it is awaited again only once it is out of its volume": func(t *testing.T, s *shop) {
			s.open(s.books(2))
			piece := s.bindFirst()
			assert.Equal(t, []string{"pieceIsBound"}, s.Admin.Unreceive(piece))
			s.Admin.Amend(quiretest.PiecePath(piece), "receivingStatus", "Late").Refused(http.StatusUnprocessableEntity, "pieceIsBound")
			s.unbind(piece)
			s.unreceive(piece)
			assert.Equal(t, "On order", s.ItemOfPiece(piece).Str("status.name"))
		},
		"it stays on its volume's line": func(t *testing.T, s *shop) {
			s.open(s.books(2), s.books(1))
			piece, target := s.bindFirst(), s.PiecesOf(s.order.Doc("poLines.1"))[0]
			for _, name := range []string{"poLineId", "titleId", "holdingId"} {
				piece.Set(name, target.Get(name))
			}
			s.Admin.Put(quiretest.PiecePath(piece), piece).Refused(http.StatusUnprocessableEntity, "pieceIsBound")
		},
		"its item catches up with it when it is unbound": func(t *testing.T, s *shop) {
			s.open(s.books(2))
			piece := s.bindFirst()
			s.Admin.Put(quiretest.PiecePath(piece), s.SentTo(s.member, piece)).Is(http.StatusNoContent)
			s.unbind(piece)
			assert.Equal(t, s.Admin.Read(quiretest.PiecePath(piece)).Str("holdingId"), s.ItemOfPiece(piece).Str("holdingsRecordId"))
		},
	})
}
