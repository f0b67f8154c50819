package console

import (
	"cmp"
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

	permission string
	from       []orders.ReceivingStatus
	// scopes are those in which the API takes the step. None means both.
	scopes     []string
	text, done string
	// fields, if set, declares the step's fields, which edit the piece that take then gets.
	fields func(*form, *orders.Piece)
	take   func(*request, *stored[orders.Piece]) error
}

func pieceSteps() []pieceStep {
	const maySetStatus = "orders.pieces.collection.put"
	type statuses = []orders.ReceivingStatus
	return []pieceStep{{
		Path: "unreceive", Label: "Unreceive", InRow: true, permission: "orders.receiving.collection.post", from: statuses{orders.Received},
		text: "The piece is expected again and its item goes back on order. It keeps its barcode. If its receipt closed the order, the order reopens.",
		done: "is expected again", take: unreceive,
	}, {
		Path: "claim", Label: "Claim", InRow: true, permission: "pieces.send-claims.collection.post", from: statuses{orders.Late}, scopes: []string{""},
		text: "The claim goes to the vendor's claim integration. Standalone Quire has none, so there you pass it on yourself.",
		done: "was claimed", fields: claimFields, take: claim,
	}, {
		Path: "claimed", Label: "Claim", InRow: true, permission: maySetStatus, from: statuses{orders.Late}, scopes: []string{"central"},
		text: "This records your claim on the central order, where its staff see it. It sends nothing to the vendor.",
		done: "was claimed", fields: claimFields, take: setStatus(orders.ClaimSent),
	}, {
		Path: "delay", Label: "Delay the claim", permission: maySetStatus, from: statuses{orders.Late, orders.ClaimSent},
		text: "The vendor gets more time, after which the piece is late again.",
		done: "has more time", fields: claimFields, take: setStatus(orders.ClaimDelayed),
	}, {
		Path: "late", Label: "Mark as late", permission: maySetStatus, from: statuses{orders.Expected, orders.ClaimSent, orders.ClaimDelayed},
		text: "A late piece can be claimed, and its line gets an alert.", done: "is now late", take: setStatus(orders.Late),
	}, {
		Path: "expect", Label: "Expect again", permission: maySetStatus,
		from: statuses{orders.Late, orders.ClaimSent, orders.ClaimDelayed, orders.Unreceivable},
		text: "The piece counts as neither late nor lost.", done: "is expected again", take: setStatus(orders.Expected),
	}, {
		Path: "unreceivable", Label: "Mark as unreceivable", permission: maySetStatus, from: waitingStatuses(),
		text: "The line no longer waits for this piece. Its item stays as it is.",
		done: "is now unreceivable", fields: noteFields, take: setStatus(orders.Unreceivable),
	}, {
		Path: "delete", Label: "Delete", permission: "orders.pieces.item.delete", from: append(waitingStatuses(), orders.Unreceivable), scopes: []string{""},
		text: "The piece goes for good, with its item if that is still on order. A line that counts its pieces gets one copy less.",
		done: "was deleted", take: func(_ *request, piece *stored[orders.Piece]) error { return piece.delete() },
	}}
}

// StepsFor returns the steps that the user may take with a piece.
func (v *request) StepsFor(piece *orders.Piece) []pieceStep {
	return slices.DeleteFunc(pieceSteps(), func(s pieceStep) bool { return !v.May(s.permission) || !s.applies(v, piece) })
}

func (s pieceStep) applies(v *request, piece *orders.Piece) bool {
	return slices.Contains(s.from, piece.Status) && !piece.IsBound && (s.scopes == nil || slices.Contains(s.scopes, v.scope()))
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
		Title: s.Label + ": " + name, Text: s.text, Button: s.Label, Danger: s.Path == "delete", Back: v.titlePath(piece),
	})
}

func claimFields(f *form, piece *orders.Piece) {
	const usualDays = 30
	piece.ClaimingInterval = cmp.Or(piece.ClaimingInterval, new(usualDays))
	f.count("claimingInterval", "Days until it is late again", &piece.ClaimingInterval).required().focus()
	noteFields(f, piece)
}

func claim(v *request, piece *stored[orders.Piece]) error {
	p := piece.Record
	return v.post("/pieces/claim", receiving.Claims{
		PieceIDs: []string{p.ID}, Interval: p.ClaimingInterval, InternalNote: p.InternalNote, ExternalNote: p.ExternalNote,
	}, nil)
}

func setStatus(status orders.ReceivingStatus) func(*request, *stored[orders.Piece]) error {
	return func(v *request, piece *stored[orders.Piece]) error {
		p := piece.Record
		return v.scoped().send(http.MethodPut, piecesPath+"-batch/status", receiving.StatusChange{
			PieceIDs: []string{p.ID}, Status: status, ClaimingInterval: p.ClaimingInterval, InternalNote: p.InternalNote, ExternalNote: p.ExternalNote,
		}, nil)
	}
}

func unreceive(v *request, piece *stored[orders.Piece]) error {
	p := piece.Record
	refused, err := v.deliver("/orders/receive", receiving.Receive{TotalRecords: 1, Lines: []receiving.ReceiveLine{{
		LineID: p.LineID, Pieces: []receiving.ReceivePiece{{ID: p.ID, Receipt: receiptOf(p, orders.ItemOnOrder)}},
	}}})
	if err != nil {
		return err
	}
	return refused[p.ID]
}
