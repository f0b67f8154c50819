package orders_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"quire/orders"
)

func TestRenumberMovesAPieceAsInAList(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		title, records := &orders.Title{NextSequenceNumber: 1}, &orders.Records{}
		for range rapid.IntRange(1, 8).Draw(t, "pieces") {
			piece := &orders.Piece{}
			title.Enlist(piece)
			records.Pieces = append(records.Pieces, piece)
		}
		list, position := slices.Clone(records.Pieces), rapid.IntRange(0, len(records.Pieces)-1)
		for range 5 {
			from, to := position.Draw(t, "from"), position.Draw(t, "to")
			piece := list[from]
			records.Renumber(piece, to+1)
			list = slices.Insert(slices.Delete(list, from, from+1), to, piece)
		}
		for i, piece := range list {
			require.Equal(t, i+1, piece.SequenceNumber)
		}
	})
}
