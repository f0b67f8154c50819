package orders

import (
	"slices"

	"quire/internal/wire"
)

// Reasons for closure that the rules know.
const (
	ReasonComplete  = "Complete"
	ReasonCancelled = "Cancelled"
)

// Statuses that ordering and receiving give to items.
const (
	ItemOnOrder     = "On order"
	ItemOrderClosed = "Order closed"
	ItemInProcess   = "In process"
)

// Done reports whether nothing more is expected of a piece.
func (s ReceivingStatus) Done() bool { return s == Received || s == Unreceivable }

// Resolved reports whether nothing more is to be received.
func (s ReceiptStatus) Resolved() bool {
	return s == FullyReceived || s == ReceiptNotRequired || s == ReceiptCancelled
}

// Resolved reports whether nothing more is to be paid.
func (s PaymentStatus) Resolved() bool {
	return s == FullyPaid || s == PaymentNotRequired || s == PaymentCancelled
}

// Resolved reports whether nothing more is to be received or paid.
func (l *Line) Resolved() bool { return l.ReceiptStatus.Resolved() && l.PaymentStatus.Resolved() }

// Cancelled reports whether both receipt and payment are cancelled.
func (l *Line) Cancelled() bool {
	return l.ReceiptStatus == ReceiptCancelled && l.PaymentStatus == PaymentCancelled
}

// PartlyCancelled reports whether receipt or payment is cancelled, either of which closes the line's items.
func (l *Line) PartlyCancelled() bool {
	return l.ReceiptStatus == ReceiptCancelled || l.PaymentStatus == PaymentCancelled
}

// MarkOpened stamps the order as opened by the user, and starts its lines' statuses.
func (r *Records) MarkOpened(userID string, at wire.Time) {
	order := r.Order
	order.DateOrdered, order.OpenedByID = at, userID
	if order.ApprovedByID == "" {
		order.ApprovedByID = userID
	}
	if order.ApprovalDate.IsZero() {
		order.ApprovalDate = at
	}
	for _, line := range r.Lines {
		switch {
		case order.Type == OngoingOrder && line.ReceiptStatus != ReceiptNotRequired:
			line.ReceiptStatus = ReceiptOngoing
		case line.ReceiptStatus == ReceiptPending:
			line.ReceiptStatus = AwaitingReceipt
		}
		switch {
		case order.Type == OngoingOrder && line.PaymentStatus != PaymentNotRequired:
			line.PaymentStatus = PaymentOngoing
		case line.PaymentStatus == PaymentPending:
			line.PaymentStatus = AwaitingPayment
		}
	}
}

// MarkUnopened takes the lines' statuses back to Pending where nothing has happened to them.
func (r *Records) MarkUnopened() {
	for _, line := range r.Lines {
		line.markUnopened()
	}
}

func (l *Line) markUnopened() {
	if l.ReceiptStatus == AwaitingReceipt || l.ReceiptStatus == ReceiptOngoing {
		l.ReceiptStatus = ReceiptPending
	}
	if l.PaymentStatus == AwaitingPayment || l.PaymentStatus == PaymentOngoing {
		l.PaymentStatus = PaymentPending
	}
}

// MarkClosed cancels what is unresolved on the lines if the order is closed as Cancelled.
func (r *Records) MarkClosed() {
	if wire.Value(r.Order.CloseReason).Reason != ReasonCancelled {
		return
	}
	for _, line := range r.Lines {
		if !line.ReceiptStatus.Resolved() {
			line.ReceiptStatus = ReceiptCancelled
		}
		if !line.PaymentStatus.Resolved() {
			line.PaymentStatus = PaymentCancelled
		}
	}
}

// MarkReopened rewrites every line's statuses so that none is resolved, or the order would close again at once.
// The pieces must be loaded; paid holds the status of each line that an invoice has paid.
func (r *Records) MarkReopened(paid map[string]PaymentStatus) {
	pieces := r.PiecesByLine()
	for _, line := range r.Lines {
		if r.Order.Type == OngoingOrder {
			line.ReceiptStatus, line.PaymentStatus = ReceiptOngoing, PaymentOngoing
			continue
		}
		line.ReceiptStatus, line.PaymentStatus = AwaitingReceipt, AwaitingPayment
		if slices.ContainsFunc(pieces[line.ID], func(piece *Piece) bool { return piece.Status.Done() }) {
			line.ReceiptStatus = PartiallyReceived
		}
		if status, ok := paid[line.ID]; ok {
			line.PaymentStatus = status
		}
	}
}

// CloseIfResolved closes an open order whose lines are all resolved.
func (r *Records) CloseIfResolved() {
	if r.Status() != Open || len(r.Lines) == 0 || slices.ContainsFunc(r.Lines, func(line *Line) bool { return !line.Resolved() }) {
		return
	}
	r.Order.Status, r.Order.CloseReason = Closed, &CloseReason{Reason: ReasonCancelled}
	if slices.ContainsFunc(r.Lines, func(line *Line) bool { return !line.Cancelled() }) {
		r.Order.CloseReason.Reason = ReasonComplete
	}
}

// FollowLines closes the order when its last unresolved line is resolved or removed, and reopens a closed one when
// a line stops being resolved.
func (d *Dossier) FollowLines() {
	if slices.ContainsFunc(d.Stored.Lines, func(line *Line) bool { return !line.Resolved() }) {
		d.CloseIfResolved()
	}
	revived := func(line Change[Line]) bool {
		return line.Before != nil && line.Before.Resolved() && !line.After.Resolved()
	}
	if d.Moves(Closed, Closed) && slices.ContainsFunc(d.LineChanges(), revived) {
		d.Order.Status, d.Order.CloseReason = Open, nil
	}
}

// FollowPieces sets the receipt status from all of the line's pieces. A cancelled or ongoing line keeps its own.
// The receipt date is when the last piece arrived, or the first on an independent line, which may have no last.
func (l *Line) FollowPieces(pieces []*Piece, at wire.Time) {
	if l.ReceiptStatus == ReceiptCancelled || l.ReceiptStatus == ReceiptOngoing {
		return
	}
	done := 0
	for _, piece := range pieces {
		if piece.Status.Done() {
			done++
		}
	}
	was := l.ReceiptStatus
	switch {
	case done == 0:
		l.ReceiptStatus = AwaitingReceipt
	case done < len(pieces):
		l.ReceiptStatus = PartiallyReceived
	default:
		l.ReceiptStatus = FullyReceived
	}
	switch {
	case l.ReceiptStatus == was:
	case l.ReceiptStatus == FullyReceived, l.Independent && was == AwaitingReceipt:
		l.ReceiptDate = at
	default:
		l.ReceiptDate = wire.Time{}
	}
}

// ItemShift says that a line's items in one status take another.
type ItemShift struct{ From, To string }

// ItemShifts returns, by line id, how the items follow the statuses of the order and its lines.
func (d *Dossier) ItemShifts() map[string]ItemShift {
	closing, reopening := ItemShift{ItemOnOrder, ItemOrderClosed}, ItemShift{ItemOrderClosed, ItemOnOrder}
	shifts := map[string]ItemShift{}
	for _, line := range d.LineChanges() {
		before, after := line.Before, line.After
		switch {
		case d.Status() == Closed && d.Stored.Status() != Closed:
			shifts[after.ID] = closing
		case d.Moves(Closed, Open), d.Moves(Closed, Pending) && !after.PartlyCancelled():
			shifts[after.ID] = reopening
		case before == nil || before.ReceiptStatus == after.ReceiptStatus && before.PaymentStatus == after.PaymentStatus:
		case after.PartlyCancelled():
			shifts[after.ID] = closing
		case before.PartlyCancelled() && d.Status() != Closed:
			shifts[after.ID] = reopening
		}
	}
	return shifts
}
