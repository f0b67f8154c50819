package inventorysync

import (
	"context"
	"maps"
	"slices"

	"quire/consortium"
	"quire/internal/collect"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/ordering"
	"quire/orders/store"
	"quire/tenant"
)

// concerned is the part of some changes that one tenant's orders have to do with.
type concerned struct {
	orderIDs, lineIDs []string
	items             notices
}

// findConcerned asks the database alone, so that changes to other records cost no call and no lease.
func findConcerned(ctx context.Context, conn tenant.Conn, n changes) (c concerned, err error) {
	links, err := store.LinksOfItems(ctx, conn, slices.Collect(maps.Keys(n.Items)))
	if err != nil {
		return c, err
	}
	items := maps.Clone(n.Items)
	maps.DeleteFunc(items, func(id string, item notice) bool {
		madeHere := orders.ItemLink{ItemID: id, TenantID: n.Tenant, LineID: item.LineID}
		return item.Changed == created && links[id] == madeHere
	})
	references, err := store.References(ctx, conn, slices.AppendSeq(slices.Collect(maps.Keys(items)), maps.Keys(n.Holdings)))
	if err != nil {
		return c, err
	}
	linesOf := map[string][]string{}
	for _, reference := range references {
		linesOf[reference.TargetID] = append(linesOf[reference.TargetID], reference.LineID)
	}
	for id, item := range items {
		linesOf[id] = append(linesOf[id], links[id].LineID, item.LineID)
	}
	owners, err := store.LineOwners(ctx, conn, collect.Distinct(slices.Concat(slices.Collect(maps.Values(linesOf))...)))
	for _, owner := range owners {
		c.orderIDs, c.lineIDs = append(c.orderIDs, owner.OrderID), append(c.lineIDs, owner.LineID)
	}
	maps.DeleteFunc(items, func(id string, _ notice) bool {
		return !slices.ContainsFunc(linesOf[id], func(lineID string) bool { return owners[lineID].LineID != "" })
	})
	c.items = items
	return c, err
}

// review is the concerned lines of one tenant, under lease, beside the present state of their items and holdings.
type review struct {
	*ordering.Work
	consortium *consortium.Service
	changes    changes
	lines      []reviewedLine
	links      map[string]orders.ItemLink
	// relocated holds the lines whose search locations may have changed.
	relocated map[*orders.Line]bool

	items    *search[inventoryclient.ShelvedItem]
	holdings *search[inventoryclient.Holding]
}

type reviewedLine struct {
	*orders.Line
	dossier *orders.Dossier
	pieces  []*orders.Piece
}

func startReview(ctx context.Context, w *ordering.Work, consortia *consortium.Service, n changes, c concerned) (r *review, err error) {
	n.Items = maps.Clone(c.items)
	r = &review{
		Work: w, consortium: consortia, changes: n, relocated: map[*orders.Line]bool{},
		items:    newSearch((*inventoryclient.Inventory).ShelvedItems, func(i inventoryclient.ShelvedItem) string { return i.ID }),
		holdings: newSearch((*inventoryclient.Inventory).Holdings, func(h inventoryclient.Holding) string { return h.ID }),
	}
	if err := r.load(ctx, c); err != nil {
		return nil, err
	}
	if err := r.lookAtHoldings(ctx); err != nil {
		return nil, err
	}
	return r, r.lookAtItems(ctx)
}

func (r *review) load(ctx context.Context, c concerned) error {
	dossiers, err := r.Orders(ctx, ordering.Unguarded, c.orderIDs...)
	if err != nil {
		return err
	}
	if err := r.LoadPieces(ctx, c.lineIDs...); err != nil {
		return err
	}
	lineIDs := collect.Distinct(c.lineIDs)
	for _, d := range dossiers {
		pieces := d.PiecesByLine()
		for _, line := range d.Lines {
			if _, wanted := slices.BinarySearch(lineIDs, line.ID); wanted {
				r.lines = append(r.lines, reviewedLine{line, d, pieces[line.ID]})
			}
		}
	}
	return nil
}

// holdingsOf returns the holdings in the changes that a line or its pieces name, each with the tenant that they give.
func (r *review) holdingsOf(line reviewedLine) (named []orders.Location) {
	holdings := orders.HoldingsAt(line.Locations, line.pieces, r.Home)
	for _, tenant := range collect.SortedKeys(holdings) {
		for _, id := range holdings[tenant] {
			if _, noticed := r.changes.Holdings[id]; noticed {
				named = append(named, orders.Location{TenantID: tenant, HoldingID: id})
			}
		}
	}
	return named
}

func (r *review) lookAtHoldings(ctx context.Context) error {
	for _, line := range r.lines {
		for _, at := range r.holdingsOf(line) {
			r.holdings.expect(at.HoldingID, at.TenantID)
		}
	}
	return r.holdings.run(ctx, r)
}

func (r *review) lookAtItems(ctx context.Context) (err error) {
	for _, line := range r.lines {
		for _, piece := range line.pieces {
			// A holding is emptied before it goes, and the events of its items may come later than its own.
			if piece.ItemID != "" && r.holdings.missed(piece.HoldingID, piece.Tenant(r.Home)) {
				r.changes.Items.add(piece.ItemID, notice{Changed: parent})
			}
		}
	}
	if r.links, err = store.LinksOfItems(ctx, r.Conn(), slices.Collect(maps.Keys(r.changes.Items))); err != nil {
		return err
	}
	for _, line := range r.lines {
		for _, piece := range line.pieces {
			r.expectItem(piece.ItemID, piece.Tenant(r.Home))
			r.expectItem(piece.BindItemID, piece.BindTenant(r.Home))
		}
	}
	for id := range r.changes.Items {
		if link, linked := r.links[id]; linked {
			r.items.expect(id, link.TenantID)
		} else {
			r.items.try(id, r.changes.Tenant)
		}
	}
	return r.items.run(ctx, r)
}

func (r *review) expectItem(id, tenant string) {
	if _, noticed := r.changes.Items[id]; noticed {
		r.items.expect(id, tenant)
	}
}
