package receiving

import (
	"context"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/orders"
	"quire/orders/ordering"
	"quire/orders/store"
)

// parents are the order, line and title that a piece belongs to.
type parents struct {
	dossier *orders.Dossier
	line    *orders.Line
	title   *orders.Title
}

// edit is one piece's part in a use case. Before is nil for a new piece, and After for one that goes. Both are
// copies: the dossier's own piece changes when the edit is recorded.
type edit struct {
	orders.Change[orders.Piece]
	// parents are those that the piece is to have, and former those that it had.
	parents
	former parents
	// working is the dossier's own piece.
	working *orders.Piece

	// statusOnly leaves the piece's place alone, and all of its item but the status.
	statusOnly bool
	// createItem asks for an item if the piece has none.
	createItem bool
	// itemLeftOut says that the client named no item, so the piece keeps the one that it has if that still exists.
	itemLeftOut bool
	// itemStatus is the status that a receipt asks for the piece's item, or empty.
	itemStatus string
	// undone says that the piece goes because the receipt that added it is undone.
	undone bool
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
	dossiers, err := w.Orders(ctx, ordering.ByTitle, collect.Distinct(orderIDs)...)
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
			own := parents{d, lines[piece.LineID], titles[piece.TitleID]}
			edits[piece.ID] = &edit{Change: orders.Change[orders.Piece]{Before: new(*piece), After: new(*piece)}, parents: own, former: own, working: piece}
		}
	}
	return edits, nil
}

// loadAllEdits is loadEdits for a request that needs all of its pieces. It returns the edits in the order of the ids.
func loadAllEdits(ctx context.Context, w *ordering.Work, ids []string) ([]*edit, error) {
	found, err := loadEdits(ctx, w, ids)
	if err != nil {
		return nil, err
	}
	if missing := slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return found[id] != nil }); len(missing) > 0 {
		return nil, problem.BadRequest("pieceNotFound", "The piece record is not found").With("pieceIds", "["+strings.Join(missing, ", ")+"]")
	}
	return collect.Map(ids, func(id string) *edit { return found[id] }), nil
}

// loadEdit is loadEdits for the one piece that a request is about, which the user must be allowed to change as it is.
func loadEdit(ctx context.Context, w *ordering.Work, id string, operation orders.Operation) (*edit, error) {
	found, err := loadEdits(ctx, w, []string{id})
	if err != nil {
		return nil, err
	}
	e := found[id]
	if e == nil {
		return nil, problem.NotFound(store.Pieces.Kind, id)
	}
	if err := w.Guard.Allow(ctx, operation, e.title.UnitIDs); err != nil {
		return nil, err
	}
	return e, w.Guard.CheckRevision(e.dossier, id)
}

// loadParents leases and loads the line and title that a piece names, with the line's pieces. What a member may not
// see does not exist for it.
func loadParents(ctx context.Context, w *ordering.Work, piece *orders.Piece) (owners parents, err error) {
	if owners.dossier, owners.line, err = w.Line(ctx, ordering.ByTitle, piece.LineID); err != nil {
		return owners, err
	}
	if err := w.LoadPieces(ctx, piece.LineID); err != nil {
		return owners, err
	}
	hidden := func(titleID string) bool {
		return w.Member != "" && !owners.line.ConcernsMember(w.Member, titleID, owners.dossier.Pieces)
	}
	if hidden("") {
		return owners, problem.NotFound(store.Lines.Kind, piece.LineID)
	}
	if err := w.LoadTitles(ctx, piece.TitleID); err != nil {
		return owners, err
	}
	if owners.title = owners.dossier.Title(piece.TitleID); owners.title == nil || owners.title.LineID != piece.LineID || hidden(piece.TitleID) {
		return owners, problem.NotFound("title on this line", piece.TitleID)
	}
	return owners, nil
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

// relinks reports whether the piece's item is newly to name the piece's line.
func (e *edit) relinks() bool { return e.Before.ItemID != e.After.ItemID || e.line != e.former.line }

// unbinds reports whether the piece leaves its volume.
func (e *edit) unbinds() bool {
	return e.Before != nil && e.After != nil && e.Before.IsBound && !e.After.IsBound
}

// awaitedAgain reports whether the piece had arrived or was given up, and is to be awaited.
func (e *edit) awaitedAgain() bool { return e.Before.Status.Done() && !e.After.Status.Done() }

// checkBound keeps a piece that stays in its volume from being awaited, or on another title than the volume's.
func (e *edit) checkBound() error {
	if e.Before != nil && e.After != nil && e.Before.IsBound && e.After.IsBound && (e.awaitedAgain() || e.title != e.former.title) {
		return problem.Invalid("pieceIsBound", "A piece that is bound cannot be awaited again or move to another title. Remove it from its volume first")
	}
	return nil
}

// losesItem reports whether the piece stays, but not with the item that it has.
func (e *edit) losesItem() bool {
	return e.Before != nil && e.After != nil && e.Before.ItemID != "" && e.Before.ItemID != e.After.ItemID
}

// needsHolding reports whether the piece's location has to become a holding.
func (e *edit) needsHolding() bool {
	return e.After != nil && !e.statusOnly && e.After.HoldingID == "" && e.After.LocationID != "" && e.kind().Creates.Holding()
}

// changesArrival reports whether the piece's new status calls for another status of its item.
func (e *edit) changesArrival() bool {
	return e.Before.Status != e.After.Status && (e.Before.Status.Done() || e.After.Status.Done())
}

// newlyAwaitsItem reports whether the edit makes the piece one that must have an item: an awaited copy of a synchronized
// line that makes items.
func (e *edit) newlyAwaitsItem() bool {
	if e.After == nil || e.After.Status.Done() || !e.line.Synchronized() || e.kind().MaterialType == "" || e.statusOnly && e.After.HoldingID == "" {
		return false
	}
	return e.Before == nil || e.Before.Status.Done() || e.Before.Format != e.After.Format || e.line != e.former.line || e.itemLeftOut
}

// mayNeedItem reports whether the piece gets an item if it turns out to have none.
func (e *edit) mayNeedItem() bool {
	return e.createItem && e.kind().Creates.Item() && !e.After.IsBound && e.After.Placed()
}
