package ordering

import (
	"slices"

	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/funding"
)

// stocking gives an opening order one piece for each copy, and items to go with them. It does no I/O.
type stocking struct {
	dossier *orders.Dossier
	shelves Shelves
	spare   map[itemSlot][]string
	home    string
	at      wire.Time
}

// itemSlot is what an existing item must have to serve a piece.
type itemSlot struct{ lineID, holdingID, materialTypeID string }

// batch is the copies of one kind that a line sends to one place.
type batch struct {
	kind   orders.Kind
	copies int
	// at is the zero Location for copies without a place.
	at orders.Location
	// locationID is where at is, also if that is a holding.
	locationID string
}

func (s stocking) givePieces(places map[string][]funding.Place) error {
	titles, pieces := s.dossier.TitlesByLine(), s.dossier.PiecesByLine()
	for _, line := range s.dossier.Lines {
		if !line.Synchronized() {
			continue
		}
		left := pieces[line.ID]
		for _, b := range batchesOf(line, places[line.ID]) {
			var own []*orders.Piece
			left = slices.DeleteFunc(left, func(piece *orders.Piece) bool {
				fits := len(own) < b.copies && b.takes(piece, s.home)
				if fits {
					own = append(own, piece)
				}
				return fits
			})
			for len(own) < b.copies {
				piece := line.NewPiece(titles[line.ID][0], b.kind.Format, s.at)
				own, s.dossier.Pieces = append(own, piece), append(s.dossier.Pieces, piece)
			}
			s.place(line, own, b)
		}
		if len(left) > 0 {
			return line.Blame(problem.Invalid("piecesNeedToBeDeleted",
				"The line has %d more pieces than its locations and quantities allow for. Delete them first", len(left)))
		}
	}
	return nil
}

func batchesOf(line *orders.Line, places []funding.Place) []batch {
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
func (s stocking) place(line *orders.Line, pieces []*orders.Piece, b batch) {
	if b.locationID == "" {
		return
	}
	for _, piece := range pieces {
		piece.TenantID, piece.LocationID, piece.HoldingID = b.at.TenantID, b.at.LocationID, b.at.HoldingID
		if !b.kind.Creates.Item() || piece.ItemID != "" || piece.Status.Done() {
			continue
		}
		slot := itemSlot{piece.LineID, piece.HoldingID, b.kind.MaterialType}
		if spare := s.spare[slot]; len(spare) > 0 {
			piece.ItemID, s.spare[slot] = spare[0], spare[1:]
		} else {
			item := s.shelves[b.at.Tenant(s.home)].NewItem(slot.lineID, slot.holdingID, slot.materialTypeID)
			piece.ItemID, item.Status.Name = item.ID, line.WaitingStatus(orders.Open)
		}
	}
}
