package ordering

import (
	"slices"

	"quire/internal/plural"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/funding"
	"quire/orders/inventoryplan"
)

// pieceMaker gives an opening order one piece for each copy, and items to go with them. It does no I/O.
type pieceMaker struct {
	dossier *orders.Dossier
	views   inventoryplan.Views
	spare   map[itemSlot][]string
	home    string
	at      wire.Time
}

// itemSlot is what an existing item must have to serve a piece.
type itemSlot struct{ lineID, holdingID, materialTypeID string }

// batch is the copies of one kind that a line sends to one location.
type batch struct {
	kind   orders.Kind
	copies int
	// at is the zero Location for copies without a location.
	at orders.Location
	// locationID is where at is, also if that is a holding.
	locationID string
}

func (m pieceMaker) givePieces(places map[string][]funding.Location) error {
	titles, pieces := m.dossier.TitlesByLine(), m.dossier.PiecesByLine()
	for _, line := range m.dossier.Lines {
		if !line.Synchronized() {
			continue
		}
		left := pieces[line.ID]
		for _, b := range batchesOf(line, places[line.ID]) {
			var own []*orders.Piece
			left = slices.DeleteFunc(left, func(piece *orders.Piece) bool {
				fits := len(own) < b.copies && b.takes(piece, m.home)
				if fits {
					own = append(own, piece)
				}
				return fits
			})
			for len(own) < b.copies {
				piece := line.NewPiece(titles[line.ID][0], b.kind.Format, m.at)
				own, m.dossier.Pieces = append(own, piece), append(m.dossier.Pieces, piece)
			}
			m.place(own, b)
		}
		if len(left) > 0 {
			return line.Blame(problem.Invalid("piecesNeedToBeDeleted",
				"The line has %s more than its locations and quantities allow for. Delete the surplus first", plural.Of(len(left), "piece")))
		}
	}
	return nil
}

func batchesOf(line *orders.Line, places []funding.Location) []batch {
	var batches []batch
	for _, kind := range line.Kinds() {
		unplaced := line.Cost.Copies(kind.Format)
		for i, at := range line.Locations {
			batches = append(batches, batch{kind, at.Copies(kind.Format), at, places[i].LocationID})
			unplaced -= at.Copies(kind.Format)
		}
		batches = append(batches, batch{kind: kind, copies: unplaced})
	}
	return batches
}

// takes reports whether an existing piece counts as one of the batch's copies.
func (b batch) takes(piece *orders.Piece, home string) bool {
	switch {
	case piece.Format != b.kind.Format:
		return false
	case b.locationID == "" || !piece.Placed():
		return true
	}
	return piece.Tenant(home) == b.at.Tenant(home) &&
		(piece.HoldingID != "" && piece.HoldingID == b.at.HoldingID || piece.LocationID == b.locationID)
}

// place puts pieces where the batch goes, and gives an item to each that is expected and should have one.
func (m pieceMaker) place(pieces []*orders.Piece, b batch) {
	if b.locationID == "" && b.at.HoldingID == "" {
		return
	}
	for _, piece := range pieces {
		piece.TenantID, piece.LocationID, piece.HoldingID = b.at.TenantID, b.at.LocationID, b.at.HoldingID
		if !b.kind.Creates.Item() || piece.ItemID != "" || piece.Status.Done() {
			continue
		}
		slot := itemSlot{piece.LineID, piece.HoldingID, b.kind.MaterialType}
		if spare := m.spare[slot]; len(spare) > 0 {
			piece.ItemID, m.spare[slot] = spare[0], spare[1:]
		} else {
			piece.ItemID = m.views[b.at.Tenant(m.home)].NewItem(slot.lineID, slot.holdingID, slot.materialTypeID).ID
		}
	}
}
