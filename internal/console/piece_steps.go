package console

import (
	"net/http"
	"slices"

	"quire/orders"
	"quire/receiving"
)

// pieceStep is something to do with a piece other than receiving or editing it, with the page that asks first.
type pieceStep struct {
	Path, Label string
	// InRow marks the steps that a list offers too.
	InRow bool
	// Removes marks the step that is kept apart from the others.
	Removes bool

	permission string
	from       []orders.ReceivingStatus
	// bound marks the step for pieces in a volume, which take no other.
	bound      bool
	text, done string
	// fields, if set, declares the step's fields, which edit the piece that take then gets.
	fields func(*form, *orders.Piece)
	take   func(*request, *stored[orders.Piece]) error
}

func pieceSteps() []pieceStep {
	const maySetStatus = "orders.pieces.collection.put"
	type statuses = []orders.ReceivingStatus
	return []pieceStep{{
		Path: "unreceive", Label: "Unreceive", InRow: true, permission: mayUnreceive, from: statuses{orders.Received},
		text: "The piece is expected again and its item goes back on order. It keeps its barcode. If its receipt closed the order, the order reopens.",
		done: "is expected again", take: unreceive,
	}, {
		Path: "claim", Label: "Claim", InRow: true, permission: mayClaim, from: orders.ClaimSent.Sources(),
		text: claimText, done: "was claimed", fields: claimFields, take: claim,
	}, {
		Path: "delay", Label: "Delay the claim", permission: maySetStatus, from: orders.ClaimDelayed.Sources(),
		text: "The vendor gets more time, after which the piece is late again.",
		done: "has more time", fields: claimFields, take: setStatus(orders.ClaimDelayed),
	}, {
		Path: "late", Label: "Mark as late", permission: maySetStatus, from: orders.Late.Sources(),
		text: "A late piece can be claimed, and its line gets an alert.", done: "is now late", take: setStatus(orders.Late),
	}, {
		Path: "expect", Label: "Expect again", permission: maySetStatus,
		from: statuses{orders.Late, orders.ClaimSent, orders.ClaimDelayed, orders.Unreceivable},
		text: "The piece counts as neither late nor lost.", done: "is expected again", take: setStatus(orders.Expected),
	}, {
		Path: "unreceivable", Label: "Mark as unreceivable", permission: maySetStatus, from: orders.Unreceivable.Sources(),
		text: "The line no longer waits for this piece. Its item stays as it is.",
		done: "is now unreceivable", fields: noteFields, take: setStatus(orders.Unreceivable),
	}, {
		Path: "unbind", Label: "Remove from its volume", permission: "orders.bind-pieces.item.delete", from: statuses{orders.Received, orders.Unreceivable}, bound: true,
		text: "The piece counts by itself again. The volume's item stays in the catalogue, and the piece's own stays unavailable.",
		done: "was removed from its volume", take: func(v *request, piece *stored[orders.Piece]) error { return v.delete(bindPath + "/" + piece.Record.ID) },
	}, {
		Path: "delete", Label: "Delete", Removes: true, permission: "orders.pieces.item.delete", from: append(orders.AwaitedStatuses(), orders.Unreceivable),
		text: "The piece goes for good, with its item if that is still on order. A line that counts its pieces gets one copy less.",
		done: "was deleted", take: func(_ *request, piece *stored[orders.Piece]) error {
			return piece.unchanged().atDesk().delete(piece.path)
		},
	}}
}

// StepsFor returns the steps that the user may take with a piece.
func (v *request) StepsFor(piece *orders.Piece) []pieceStep {
	return slices.DeleteFunc(pieceSteps(), func(s pieceStep) bool { return !v.May(s.permission) || !s.applies(v, piece) })
}

func (s pieceStep) applies(v *request, piece *orders.Piece) bool {
	return slices.Contains(s.from, piece.Status) && piece.IsBound == s.bound && (!s.bound || v.scope() == "")
}

func (s pieceStep) serve(v *request) error {
	p, err := v.piecePage()
	if err != nil {
		return err
	}
	f, piece := v.editForm(p.stored.version()), p.stored.Record
	name := p.Piece.Caption() + " of " + quoted(p.Title.Title)
	if !s.applies(v, piece) && !f.Stale {
		return refusal(http.StatusConflict, "%s has the status %s, so this cannot be done here. Nothing was changed.", name, piece.Status)
	}
	if s.fields != nil {
		s.fields(f, piece)
	}
	if f.submitted() && f.accept(s.take(v, p.stored)) {
		return v.redirect(v.titlePath(piece), name+" "+s.done+".")
	}
	return v.confirm(f, confirmation{
		Title: s.Label + ": " + name, Text: s.text, Button: s.Label, Danger: s.Removes, Back: v.titlePath(piece),
	})
}

func claim(v *request, piece *stored[orders.Piece]) error {
	_, err := v.scoped().claim([]string{piece.Record.ID}, piece.Record)
	return err
}

func setStatus(status orders.ReceivingStatus) func(*request, *stored[orders.Piece]) error {
	return func(v *request, piece *stored[orders.Piece]) error {
		return v.scoped().setStatus([]string{piece.Record.ID}, status, piece.Record)
	}
}

func unreceive(v *request, piece *stored[orders.Piece]) error {
	p := piece.Record
	refused, err := v.scoped().deliver("/orders/receive", receiving.Receive{TotalRecords: 1, Lines: []receiving.ReceiveLine{{
		LineID: p.LineID, Pieces: []receiving.ReceivePiece{{ID: p.ID, Receipt: receiptOf(p, orders.ItemOnOrder)}},
	}}})
	if err != nil {
		return err
	}
	return refused[p.ID]
}
