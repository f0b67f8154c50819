package orders

import (
	"net/http"
	"slices"

	"quire/internal/problem"
	"quire/internal/wire"
)

// Overtaken reports whether another request made the wanted transition while this one waited. Its lines are then stale.
func Overtaken(onArrival, now, wanted Workflow) bool {
	openedAndClosed := onArrival == Pending && wanted == Open && now == Closed
	return onArrival != wanted && now == wanted || openedAndClosed
}

// CatchUp gives a client's copy of an order what opening, unopening or receiving has done to the stored one since the
// copy was read. A repeated request to open or unopen then changes nothing, and receiving does not get in the way of
// editing or closing the order.
func (c *Composite) CatchUp(stored *Records, home string) {
	was := stored.Status()
	var follow func(line, stored *Line, home string)
	switch {
	case was != Pending && !c.DateOrdered.Equal(stored.Order.DateOrdered.Time):
		follow = (*Line).followOpening
	case was == Pending && c.Status == Pending && !stored.Order.DateOrdered.IsZero() && c.readWhileOpen(stored):
		follow, c.FiscalYearID = (*Line).followUnopening, stored.Order.FiscalYearID
	case was == Open && c.Status == Closed, was == Closed && c.Status == Open:
		follow = (*Line).followReceiving
	case was != Pending:
		follow = (*Line).followReceivingIfOlder
	default:
		return
	}
	storedLines := ByID(stored.Lines)
	for _, line := range c.Lines {
		if storedLines[line.ID] != nil {
			follow(line, storedLines[line.ID], home)
		}
	}
}

// readWhileOpen tells the copy of an open order from an edit of the pending one: it has none of the stored Pending statuses.
func (c *Composite) readWhileOpen(stored *Records) bool {
	pending := func(line *Line) bool {
		return line.ReceiptStatus == ReceiptPending || line.PaymentStatus == PaymentPending
	}
	storedLines := ByID(stored.Lines)
	newlyAwaits := func(line *Line) bool {
		now := wire.Value(storedLines[line.ID])
		return line.awaits() && (line.ReceiptStatus != now.ReceiptStatus || line.PaymentStatus != now.PaymentStatus)
	}
	return !slices.ContainsFunc(c.Lines, pending) && slices.ContainsFunc(c.Lines, newlyAwaits) && slices.ContainsFunc(stored.Lines, pending)
}

// awaits reports whether the line has a status that unopening takes back.
func (l *Line) awaits() bool {
	unopened := *l
	unopened.markUnopened()
	return unopened.ReceiptStatus != l.ReceiptStatus || unopened.PaymentStatus != l.PaymentStatus
}

// followOpening gives the line the statuses and holdings that opening has put in the stored one.
func (l *Line) followOpening(stored *Line, home string) {
	if l.ReceiptStatus == ReceiptPending {
		l.ReceiptStatus, l.ReceiptDate = stored.ReceiptStatus, stored.ReceiptDate
	}
	if l.PaymentStatus == PaymentPending {
		l.PaymentStatus = stored.PaymentStatus
	}
	resolved := func(at Location) bool {
		return slices.ContainsFunc(stored.Locations, func(now Location) bool {
			return now.Tenant(home) == at.Tenant(home) && (at.HoldingID != "" && now.HoldingID == at.HoldingID ||
				at.LocationID != "" && slices.Contains(stored.SearchLocationIDs, at.LocationID))
		})
	}
	if l.placedCopies(PiecePhysical) == stored.placedCopies(PiecePhysical) &&
		l.placedCopies(PieceElectronic) == stored.placedCopies(PieceElectronic) &&
		!slices.ContainsFunc(l.Locations, func(at Location) bool { return !resolved(at) }) {
		l.Locations = slices.Clone(stored.Locations)
	}
}

// followUnopening takes back the line's statuses, and lets go of the holdings that the stored one has let go of.
func (l *Line) followUnopening(stored *Line, home string) {
	l.markUnopened()
	for i, now := range stored.Locations[:min(len(stored.Locations), len(l.Locations))] {
		if at := &l.Locations[i]; at.HoldingID != "" && now.HoldingID == "" && at.Tenant(home) == now.Tenant(home) {
			at.HoldingID, at.LocationID = "", now.LocationID
		}
	}
}

// followReceivingIfOlder spares a line that is up to date, or does not say: other locations are then the client's own edit.
func (l *Line) followReceivingIfOlder(stored *Line, home string) {
	if read := wire.Value(l.Metadata).UpdatedDate; !read.IsZero() && read.Before(wire.Value(stored.Metadata).UpdatedDate.Time) {
		l.followReceiving(stored, home)
	}
}

// followReceiving gives the line the stored locations and quantities, if those follow its pieces.
// A receipt status that went with the older quantities does not stay ahead of the stored one.
func (l *Line) followReceiving(stored *Line, home string) {
	if l.IsPackage || !l.piecesGovernLocations() || l.SameLocations(stored, home) {
		return
	}
	l.Locations = slices.Clone(stored.Locations)
	l.Cost.QuantityPhysical, l.Cost.QuantityElectronic = stored.Cost.QuantityPhysical, stored.Cost.QuantityElectronic
	if now := stored.ReceiptStatus.step(); now >= 0 && l.ReceiptStatus.step() > now {
		l.ReceiptStatus, l.ReceiptDate = stored.ReceiptStatus, stored.ReceiptDate
	}
}

// KeepReceipt gives a client's copy of a line the stored receipt status if its own is older than what has happened to
// the pieces. A copy without an updatedDate may be of any age, so it cannot take a receipt back.
// A cancellation is always the client's own edit. Unopened says that the order is Pending again.
func (l *Line) KeepReceipt(stored *Line, pieces []*Piece, unopened bool) {
	sent, now := l.ReceiptStatus.step(), stored.ReceiptStatus.step()
	ageless := wire.Value(l.Metadata).UpdatedDate.IsZero()
	older := !ageless && l.Metadata.UpdatedDate.Before(wire.Value(stored.Metadata).UpdatedDate.Time)
	// A received piece that was deleted leaves no date behind: only a lower quantity or, on an unopened order, nothing.
	countsDeleted := older && sent > max(now, AwaitingReceipt.step()) && l.Synchronized() && (unopened || l.Cost.Total() > stored.Cost.Total())
	if sent >= 0 && now >= 0 && (countsDeleted || l.readBefore(stored, pieces) || ageless && sent < now && countDone(pieces) > 0) {
		l.ReceiptStatus, l.ReceiptDate = stored.ReceiptStatus, stored.ReceiptDate
	}
	// A copy from before a cancellation takes that back, but claims no more than the pieces show.
	if older && stored.ReceiptStatus == ReceiptCancelled && sent > AwaitingReceipt.step() && l.Synchronized() && countDone(pieces) < len(pieces) {
		l.FollowPieces(pieces, wire.Time{})
	}
}

// readBefore reports whether a client's copy of a line was read before a piece's status changed the stored one.
func (l *Line) readBefore(stored *Line, pieces []*Piece) bool {
	read := wire.Value(l.Metadata).UpdatedDate
	return !read.IsZero() && read.Before(wire.Value(stored.Metadata).UpdatedDate.Time) &&
		slices.ContainsFunc(pieces, func(piece *Piece) bool { return piece.StatusUpdatedDate.After(read.Time) })
}

// CheckReopening refuses a copy that says Open only because it was read before the receipt that completed the order.
// Nobody has asked to reopen that. The pieces must be loaded.
func (c *Composite) CheckReopening(stored *Records) error {
	if wire.Value(stored.Order.CloseReason).Reason != ReasonComplete || slices.ContainsFunc(stored.Lines, func(line *Line) bool { return !line.Resolved() }) {
		return nil
	}
	lines, pieces := ByID(stored.Lines), stored.PiecesByLine()
	for _, line := range c.Lines {
		if now := lines[line.ID]; now != nil && line.ReceiptStatus != now.ReceiptStatus && line.readBefore(now, pieces[line.ID]) {
			return problem.New(http.StatusConflict, "conflict",
				"Order %s has been received in full and closed since you read it. Read it again and repeat the change", stored.Order.Number)
		}
	}
	return nil
}
