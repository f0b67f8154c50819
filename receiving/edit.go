package receiving

import (
	"context"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/orders"
	"quire/orders/ordering"
	"quire/orders/store"
)

// filing is the order, line and title that a piece belongs to.
type filing struct {
	dossier *orders.Dossier
	line    *orders.Line
	title   *orders.Title
}

// edit is one piece's part in a use case. Before is nil for a new piece, and After for one that goes. Both are
// copies: the dossier's own piece changes when the edit is filed.
type edit struct {
	orders.Change[orders.Piece]
	// filing is where the piece is to be, and former where it was.
	filing
	former filing
	// working is the dossier's own piece.
	working *orders.Piece

	// statusOnly leaves the piece's place and item alone.
	statusOnly bool
	// createItem asks for an item if the piece has none.
	createItem bool
	// itemStatus is the status that the piece's item takes. Empty keeps it.
	itemStatus string
}

// loadEdits leases and loads pieces with their orders, and returns by id an edit of each that changes nothing yet.
// A piece that does not exist is left out, and so is another member's.
func loadEdits(ctx context.Context, w *ordering.Work, ids []string) (map[string]*edit, error) {
	owners, err := store.PieceOwners(ctx, w.Conn(), ids)
	if err != nil {
		return nil, err
	}
	var orderIDs, lineIDs []string
	for _, owner := range owners {
		orderIDs, lineIDs = append(orderIDs, owner.OrderID), append(lineIDs, owner.LineID)
	}
	dossiers, err := w.Orders(ctx, collect.Distinct(orderIDs)...)
	if err != nil {
		return nil, err
	}
	if err := w.LoadPieces(ctx, collect.Distinct(lineIDs)...); err != nil {
		return nil, err
	}
	edits := map[string]*edit{}
	for _, d := range dossiers {
		lines, titles := orders.ByID(d.Lines), orders.ByID(d.Titles)
		for _, piece := range d.Pieces {
			if _, wanted := owners[piece.ID]; !wanted || w.Member != "" && piece.TenantID != w.Member {
				continue
			}
			filed := filing{d, lines[piece.LineID], titles[piece.TitleID]}
			if filed.title == nil {
				// The storage routes let a piece name the title of another line.
				filed.title = &orders.Title{ID: piece.TitleID, InstanceID: filed.line.InstanceID}
			}
			edits[piece.ID] = &edit{Change: orders.Change[orders.Piece]{Before: new(*piece), After: new(*piece)}, filing: filed, former: filed, working: piece}
		}
	}
	return edits, nil
}

func (e *edit) id() string { return e.Latest().ID }

// kind returns the side of the line that the piece belongs to.
func (e *edit) kind() orders.Kind {
	kind, _ := e.line.Kind(e.Latest().Format)
	return kind
}

// tenants returns where the piece was and is to be.
func (e *edit) tenants(home string) []string {
	if e.changesTenant(home) {
		return []string{e.Before.Tenant(home), e.After.Tenant(home)}
	}
	return []string{e.Latest().Tenant(home)}
}

func (e *edit) changesTenant(home string) bool {
	return e.Before != nil && e.After != nil && e.Before.Tenant(home) != e.After.Tenant(home)
}

// arrives reports whether the piece is new to its place.
func (e *edit) arrives(home string) bool {
	return e.After != nil && (e.Before == nil || !e.Before.SamePlace(e.After, home))
}

// needsHolding reports whether the piece's location has to become a holding.
func (e *edit) needsHolding() bool {
	return e.After != nil && !e.statusOnly && e.After.HoldingID == "" && e.After.LocationID != "" && e.kind().Creates.Holding()
}

// mayNeedItem reports whether the piece gets an item if it turns out to have none.
func (e *edit) mayNeedItem() bool {
	return e.createItem && e.kind().Creates.Item() && !e.After.IsBound && e.After.Placed()
}

// checkMove refuses what the piece's new tenant or number cannot be.
func (e *edit) checkMove(w *ordering.Work) error {
	renumbered := e.After.SequenceNumber != e.Before.SequenceNumber
	switch {
	case w.Member != "" && e.changesTenant(w.Home):
		return centralOnly("send a piece to another tenant")
	case w.Member != "" && renumbered:
		return centralOnly("renumber pieces")
	case e.changesTenant(w.Home) && e.Before.IsBound && e.Before.ItemID != "":
		return problem.Invalid("pieceIsBound", "A piece that is bound cannot move to another tenant. Remove it from its volume first")
	case renumbered && e.title == e.former.title && !e.title.CanNumber(e.After.SequenceNumber, 0):
		return e.title.BadSequenceNumber(0)
	}
	return nil
}

// rejection is why one piece cannot be changed.
type rejection struct {
	pieceID string
	cause   error
}

// rejectedError lists the pieces that stopped an attempt. To a use case that is all or nothing, it is its first cause.
type rejectedError []rejection

func (r rejectedError) Error() string { return r[0].cause.Error() }

func (r rejectedError) Unwrap() error { return r[0].cause }

// forEach takes a step for all edits, and returns a rejectedError if it fails for any.
func forEach(edits []*edit, step func(*edit) error) error {
	var rejected rejectedError
	for _, e := range edits {
		if err := step(e); err != nil {
			rejected = append(rejected, rejection{e.id(), err})
		}
	}
	if rejected == nil {
		return nil
	}
	return rejected
}

// blame rejects the edits for a problem that they share. Any other error is returned as it is.
func blame(edits []*edit, err error) error {
	if len(edits) == 0 || problem.StatusOf(err) == 0 {
		return err
	}
	return forEach(edits, func(*edit) error { return err })
}
