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

// step returns how far a status that pieces decide has come, or -1 for any other.
func (s ReceiptStatus) step() int {
	return slices.Index([]ReceiptStatus{ReceiptPending, AwaitingReceipt, PartiallyReceived, FullyReceived}, s)
}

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

// MarkClosedUnopened drops the date of an earlier opening from an order that is closed while Pending. That is how a
// later request to make it Open knows that it is an opening, and no reopening.
func (r *Records) MarkClosedUnopened() { r.Order.DateOrdered = wire.Time{} }

// Opened reports whether the order has been opened, and not unopened since. Before Quire dropped the date, and in
// FOLIO, an order that was closed while Pending shows that only by its lines.
func (r *Records) Opened() bool {
	pending := func(line *Line) bool {
		return line.ReceiptStatus == ReceiptPending && line.PaymentStatus == PaymentPending
	}
	return r.Status() == Open || r.Status() == Closed && !r.Order.DateOrdered.IsZero() && !slices.ContainsFunc(r.Lines, pending)
}

// MarkClosed cancels what is unresolved on the lines if the order is closed as Cancelled.
func (r *Records) MarkClosed() {
	if wire.Value(r.Order.CloseReason).Reason != ReasonCancelled {
		return
	}
	for _, line := range r.Lines {
		line.Cancel()
	}
}

// Cancel cancels what is unresolved of the line's receipt and payment.
func (l *Line) Cancel() {
	if !l.ReceiptStatus.Resolved() {
		l.ReceiptStatus = ReceiptCancelled
	}
	if !l.PaymentStatus.Resolved() {
		l.PaymentStatus = PaymentCancelled
	}
}

// MarkReopened is for a reopening that a person asks for. It rewrites every line's statuses so that none is
// resolved, or the order would close again at once. The pieces must be loaded.
// Paid holds the status of each line that an invoice has paid.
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

// FollowPieces sets the receipt status from all of the line's pieces. A cancelled or ongoing line keeps its own.
// The receipt date is when the last piece arrived, or the first on an independent line, which may have no last.
func (l *Line) FollowPieces(pieces []*Piece, at wire.Time) {
	if l.ReceiptStatus == ReceiptCancelled || l.ReceiptStatus == ReceiptOngoing {
		return
	}
	was, done := l.ReceiptStatus, countDone(pieces)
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

func countDone(pieces []*Piece) (done int) {
	for _, piece := range pieces {
		if piece.Status.Done() {
			done++
		}
	}
	return done
}
