package orders

import (
	"slices"

	"quire/internal/problem"
	"quire/internal/wire"
)

// Placed reports whether the piece has a location or a holding.
func (p *Piece) Placed() bool { return p.LocationID != "" || p.HoldingID != "" }

// At reports whether the piece is at one of a line's locations, where home is the order's tenant.
func (p *Piece) At(place Location, home string) bool {
	return p.Tenant(home) == place.Tenant(home) &&
		(p.HoldingID != "" && p.HoldingID == place.HoldingID || p.LocationID != "" && p.LocationID == place.LocationID)
}

// SamePlace reports whether two pieces have the same tenant, location and holding.
func (p *Piece) SamePlace(other *Piece, home string) bool {
	return p.Tenant(home) == other.Tenant(home) && p.LocationID == other.LocationID && p.HoldingID == other.HoldingID
}

// CheckPiece lists what is wrong with a piece that a client wants the line to have. FOLIO's clients match some of
// these messages to the letter.
func (l *Line) CheckPiece(piece *Piece, order Workflow, createItem bool) (faults problem.List) {
	kind, fits := l.Kind(piece.Format)
	if kind.Creates.Holding() && !piece.Placed() {
		faults.Add(problem.BadRequest("locationIdAndHoldingIdAbsentError", "The piece needs a holdingId or a locationId, since its line has holdings"))
	}
	if piece.LocationID != "" && piece.HoldingID != "" {
		faults.Add(problem.BadRequest("mayBeLinkToEitherHoldingOrLocationError", "The piece may have a holdingId or a locationId, but not both"))
	}
	if !fits {
		faults.Add(problem.BadRequest("pieceFormatIsNotValid", "Piece format %s is not compatible with purchase line %s", piece.Format, l.Format))
	}
	if order == Pending && l.Synchronized() {
		faults.Add(problem.BadRequest("pieceRelatedOrderDataIsNotValid", "Adding piece for pending order with synchronized workflow is not allowed"))
	}
	if createItem && !kind.Creates.Item() {
		faults.Add(problem.BadRequest("createItemForPieceIsNotAllowedError",
			"Create item for piece format %s is not allowed. Please check inventory option in the purchase order line %s", piece.Format, l.ID))
	}
	if piece.DisplayToPublic && !piece.DisplayOnHolding {
		faults.Add(problem.BadRequest("pieceDisplayOnHoldingsIsNotConsistent", "A piece with displayToPublic needs displayOnHolding too"))
	}
	return faults
}

// CheckPieceRemoval refuses to leave a synchronized line without a copy.
func (l *Line) CheckPieceRemoval() error {
	if !l.Synchronized() || l.Cost.Total() != 1 {
		return nil
	}
	return problem.Invalid("lastPiece", "The piece cannot be deleted because it is the last piece for the poLine with "+
		"Receiving Workflow 'Synchronized order and receipt quantity' and cost quantity '1'").
		With("OverallCostQuantity", "1").With("PoLineId", l.ID)
}

// FollowCopy keeps a synchronized line's quantities and locations in step with a piece that comes, changes or goes.
// FollowQuantity must follow.
func (l *Line) FollowCopy(piece Change[Piece], home string) {
	before, after := piece.Before, piece.After
	if !l.Synchronized() || before != nil && after != nil && before.Format == after.Format && before.SamePlace(after, home) {
		return
	}
	if before == nil && l.placedCopies(after.Format) == 0 && l.Cost.Copies(after.Format) > 0 {
		// The line says of none of its copies where they go, and must say it of all or none.
		addCopies(after.Format, &l.Cost.QuantityPhysical, &l.Cost.QuantityElectronic, 1)
		return
	}
	if after != nil {
		addCopies(after.Format, &l.Cost.QuantityPhysical, &l.Cost.QuantityElectronic, 1)
	}
	if before != nil {
		addCopies(before.Format, &l.Cost.QuantityPhysical, &l.Cost.QuantityElectronic, -1)
		if !l.takeCopy(before, home) {
			// No location counted the copy, so none gains by its move.
			return
		}
	}
	if after != nil && after.Placed() {
		l.putCopy(after, home)
	}
	if before != nil {
		l.dropEmptied(before, home)
	}
}

// FollowQuantity gives the line the price of its new quantity. Shares in money keep their proportion of the price.
func (l *Line) FollowQuantity(stored *Line) error {
	l.Derive()
	was, now := stored.Cost.Price(), l.Cost.Price()
	switch {
	case now.Equal(was):
		return nil
	case now.IsNegative() && now.LessThan(was):
		return l.Blame(problem.Invalid("costDiscountInvalid",
			"With this quantity the line's price would be %s. Lower its discount or its rollover adjustment first", now))
	case CheckShares(stored.Cost, stored.Shares) != nil:
		return nil //nolint:nilerr // Shares that did not add up before need not now.
	case !was.IsZero():
		l.scaleShares(was)
	}
	if CheckShares(l.Cost, l.Shares) != nil {
		return l.Blame(problem.Invalid("incorrectFundDistributionTotal",
			"With this quantity the line's price would be %s, which its fund distribution does not add up to. Give the funds percentages first", now))
	}
	return nil
}

// dropEmptied removes the location that a piece has left, if that was its last copy.
func (l *Line) dropEmptied(left *Piece, home string) {
	l.Locations = slices.DeleteFunc(l.Locations, func(at Location) bool { return left.At(at, home) && at.Total() == 0 })
}

func (l *Line) takeCopy(piece *Piece, home string) bool {
	i := slices.IndexFunc(l.Locations, func(at Location) bool { return piece.At(at, home) && at.Copies(piece.Format) > 0 })
	if i < 0 {
		return false
	}
	at := &l.Locations[i]
	if left := addCopies(piece.Format, &at.QuantityPhysical, &at.QuantityElectronic, -1); **left == 0 {
		*left = nil
	}
	return true
}

func (l *Line) putCopy(piece *Piece, home string) {
	i := slices.IndexFunc(l.Locations, func(at Location) bool { return piece.At(at, home) })
	if i < 0 {
		i = len(l.Locations)
		l.Locations = append(l.Locations, Location{TenantID: piece.TenantID, LocationID: piece.LocationID, HoldingID: piece.HoldingID})
	}
	addCopies(piece.Format, &l.Locations[i].QuantityPhysical, &l.Locations[i].QuantityElectronic, 1)
}

// addCopies changes the quantity that counts the format, and returns which one that is.
func addCopies(format PieceFormat, physical, electronic **int, copies int) **int {
	quantity := physical
	if format == PieceElectronic {
		quantity = electronic
	}
	*quantity = new(max(0, wire.Value(*quantity)+copies))
	return quantity
}

// WaitingStatus returns the status of an item of the line that has not arrived.
func (l *Line) WaitingStatus(order Workflow) string {
	if order == Closed || l.PartlyCancelled() {
		return ItemOrderClosed
	}
	return ItemOnOrder
}
