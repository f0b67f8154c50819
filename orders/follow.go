package orders

import (
	"slices"

	"quire/internal/problem"
	"quire/internal/wire"
)

// PieceEdit says how a use case edits pieces, if that is its subject.
type PieceEdit int

// The values of PieceEdit.
const (
	// NoPieceEdit is for use cases of orders, lines and titles, and for the claiming timer.
	NoPieceEdit PieceEdit = iota
	// EditsPieces adds, replaces or deletes pieces, or sets their status.
	EditsPieces
	// ReceivesPieces is check-in, receive, expect, undo, and adding a piece as it arrives. None of them can know that
	// an independent line has no more to come.
	ReceivesPieces
)

// FollowFacts works out the statuses at the end of a use case: each line's receipt from its pieces, and then the
// order's from its lines. A line whose pieces are as they were keeps its status, even one that a person has set ahead.
func (d *Dossier) FollowFacts(edit PieceEdit, at wire.Time) error {
	if d.Order == nil || d.Moves(Closed, Open) {
		return nil
	}
	stored, edited := d.Stored.PiecesByLine(), d.PiecesByLine()
	var revived *Change[Line]
	for _, line := range d.LineChanges() {
		was, now := stored[line.After.ID], edited[line.After.ID]
		d.followPieces(line, was, now, edit, at)
		// A copy that arrives after its order was closed is no reason to reopen it.
		awaitsMore := len(now)-countDone(now) > len(was)-countDone(was)
		if line.Before != nil && line.Before.Resolved() && !line.After.Resolved() && (edit == NoPieceEdit || awaitsMore) {
			revived = &line
		}
	}
	switch {
	case d.KeepsStatus:
	case d.Opens():
		d.CloseIfResolved()
	case d.Moves(Open, Open) && (!sameEach(d.Stored.Lines, d.Lines) || !Same(d.Stored.Order, d.Order)):
		d.CloseByItself()
	case !d.Moves(Closed, Closed) || revived == nil:
	case d.Stored.Opened():
		d.ReopenByItself()
	case edit == NoPieceEdit && revived.Before.PaymentStatus != FullyPaid:
		return revived.After.Blame(problem.Invalid("orderClosed",
			"Order %s was closed without being opened, so a line cannot reopen it. Make the order Pending or Open first", d.Order.Number))
	}
	return nil
}

// CloseByItself is CloseIfResolved for an order that was Open before.
func (d *Dossier) CloseByItself() {
	d.CloseIfResolved()
	d.MovesByItself = d.Moves(Open, Closed)
}

// ReopenByItself reopens a closed order that has an unresolved line. No line changes.
func (d *Dossier) ReopenByItself() {
	if d.Status() == Closed && slices.ContainsFunc(d.Lines, func(line *Line) bool { return !line.Resolved() }) {
		d.Order.Status, d.Order.CloseReason, d.MovesByItself = Open, nil, true
	}
}

func (d *Dossier) followPieces(change Change[Line], was, now []*Piece, edit PieceEdit, at wire.Time) {
	line, arrivals := change.After, countDone(was) != countDone(now)
	switch {
	case line.Synchronized():
		recounted := d.Status() != d.Stored.Status() && countDone(was) > 0 && (d.Opens() || d.Moves(Open, Pending))
		edited := edit != NoPieceEdit && (arrivals || len(was) != len(now) || d.Status() == Open && !sameEach(was, now))
		if recounted || edited || d.setsBack(change, now) {
			d.followCopies(line, now, at)
		}
	case !arrivals || len(was) != len(now) && edit != ReceivesPieces:
	case edit == ReceivesPieces && (line.Independent || len(was) != len(now)):
		line.FollowPieces(withAwaited(now, 1), at)
	default:
		line.FollowPieces(now, at)
	}
}

// setsBack reports whether a client gives a line a receipt status that is behind its pieces, or makes such a line
// synchronized. That is let pass only where it reopens the order, which FOLIO's clients rely on.
func (d *Dossier) setsBack(line Change[Line], pieces []*Piece) bool {
	if line.Before == nil || line.Before.ReceiptStatus == line.After.ReceiptStatus && line.Before.Synchronized() || len(pieces) == 0 ||
		countDone(pieces) == 0 && (!d.Stored.Opened() || !d.Opened()) ||
		d.Moves(Closed, Closed) && line.Before.Resolved() && line.Before.ReceiptStatus == FullyReceived {
		return false
	}
	trial := Line{ReceiptStatus: line.After.ReceiptStatus}
	trial.FollowPieces(pieces, wire.Time{})
	return line.After.ReceiptStatus.step() < trial.ReceiptStatus.step()
}

// followCopies is FollowPieces for a synchronized line, which lacks the pieces of its awaited copies until it is opened.
func (d *Dossier) followCopies(line *Line, pieces []*Piece, at wire.Time) {
	switch {
	case line.ReceiptStatus == ReceiptNotRequired:
	case d.Opened():
		line.FollowPieces(pieces, at)
	case d.Order.Type != OngoingOrder, line.ReceiptStatus.step() > ReceiptPending.step():
		if line.FollowPieces(withAwaited(pieces, line.Cost.Total()-len(pieces)), at); line.ReceiptStatus == AwaitingReceipt {
			line.ReceiptStatus = ReceiptPending
		}
	}
}

func sameEach[T any](a, b []T) bool { return slices.EqualFunc(a, b, Same[T]) }

func withAwaited(pieces []*Piece, more int) []*Piece {
	return slices.Concat(pieces, slices.Repeat([]*Piece{{Status: Expected}}, max(more, 0)))
}

// CheckInvariants refuses edits that break a rule among the order's own records which held before them. Statuses are
// left out: they follow by themselves, unless a person sets them.
func (d *Dossier) CheckInvariants(home string, edit PieceEdit, hasPieces func(lineID string) bool) error {
	if d.Stored.Order == nil || d.Order == nil || sameEach(d.Stored.Lines, d.Lines) && sameEach(d.Stored.Pieces, d.Pieces) {
		return nil
	}
	var faults problem.List
	for _, v := range d.NewViolations(home, hasPieces) {
		switch {
		case v.Kind == InvalidLine && edit != NoPieceEdit: // A line that a client sends has been validated already.
			faults.Add(d.Line(v.LineID).Blame(problem.Invalid(v.RecordID,
				"%s. This change would leave the line invalid, so edit the line first, or unopen its order", v.Message)))
		case v.Kind == WrongQuantity, v.Kind == WrongPieceLocation, v.Kind == SharedItem:
			faults.Add(d.Line(v.LineID).Blame(problem.Invalid(string(v.Kind), "%s", v.Message)))
		}
	}
	return faults.Err()
}
