package ordering

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/store"
	"quire/tenant"
)

// fitItems gives items the status that fits their piece, line and order: those in the plan, and all those of the
// lines that close, reopen or go.
func fitItems(ctx context.Context, w *Work) error {
	shifting, err := shiftingLines(ctx, w)
	if err != nil {
		return err
	}
	found, err := w.ItemsOfLines(ctx, shifting)
	if err != nil {
		return err
	}
	for tenant, items := range found {
		// An item is deleted only in the status that it was seen in.
		leaving := collect.Set(collect.Map(w.In(tenant).DeletedItems, func(item inventoryclient.Item) string { return item.ID }))
		for _, item := range items {
			if !leaving[item.ID] {
				w.In(tenant).ChangeItem(item)
			}
		}
	}
	if len(w.Catalogues) == 0 {
		return nil
	}
	fit := itemFitter(w.dossiers, collect.Set(shifting))
	for _, catalogue := range w.Catalogues {
		for i := range catalogue.NewItems {
			fit(&catalogue.NewItems[i])
		}
		for _, change := range catalogue.ChangedItems {
			fit(&change.After)
		}
	}
	return nil
}

// shiftingLines returns the stored lines whose waiting items are to have another status than before.
func shiftingLines(ctx context.Context, w *Work) (shifting []string, err error) {
	// Removed lines of orders that were never opened have items only if a piece was given one.
	var neverOpened []string
	for _, d := range w.dossiers {
		edited := orders.ByID(d.Lines)
		for _, stored := range d.Stored.Lines {
			was, line := stored.WaitingStatus(d.Stored.Status()), edited[stored.ID]
			switch {
			case line != nil && line.WaitingStatus(d.Status()) == was, line == nil && was == orders.ItemOrderClosed:
			case line == nil && d.Stored.Status() == orders.Pending && d.Stored.Order.DateOrdered.IsZero():
				neverOpened = append(neverOpened, stored.ID)
			default:
				shifting = append(shifting, stored.ID)
			}
		}
	}
	if len(neverOpened) == 0 {
		return shifting, nil
	}
	err = w.LoadPieces(ctx, neverOpened...)
	for _, d := range w.dossiers {
		for _, piece := range d.Stored.Pieces {
			if piece.ItemID != "" && slices.Contains(neverOpened, piece.LineID) {
				shifting = append(shifting, piece.LineID)
			}
		}
	}
	return shifting, err
}

// itemFitter returns the function that sets the status of an item that has not arrived.
func itemFitter(dossiers []*orders.Dossier, shifting map[string]bool) func(*inventoryclient.Item) {
	lines, statuses, pieces := map[string]*orders.Line{}, map[string]orders.Workflow{}, map[string]*orders.Piece{}
	for _, d := range dossiers {
		for _, line := range d.Lines {
			lines[line.ID], statuses[line.ID] = line, d.Status()
		}
		for _, piece := range d.Pieces {
			if lines[piece.LineID] != nil {
				pieces[piece.ItemID] = piece
			}
		}
	}
	return func(item *inventoryclient.Item) {
		status := &item.Status.Name
		switch piece, line := pieces[item.ID], lines[item.LineID]; {
		case !orders.Waiting(*status):
		case piece != nil:
			*status = lines[piece.LineID].FittingItemStatus(piece, statuses[piece.LineID], *status)
		case !shifting[item.LineID]:
		case line == nil, line.Synchronized() && line.Creates(orders.Inventory.Item):
			*status = orders.ItemOrderClosed // No piece awaits it.
		default:
			*status = line.WaitingStatus(statuses[line.ID])
		}
	}
}

// ItemsOfLines reads, by tenant, the items that name stored lines of the loaded dossiers. It loads the lines' pieces,
// since those may be in tenants that the locations do not name. So may an independent line's items without a piece.
func (w *Work) ItemsOfLines(ctx context.Context, lineIDs []string) (map[string][]inventoryclient.Item, error) {
	if err := w.LoadPieces(ctx, lineIDs...); err != nil {
		return nil, err
	}
	wanted, linesIn := collect.Set(lineIDs), map[string][]string{}
	var independent []string
	for _, d := range w.dossiers {
		pieces := d.Stored.PiecesByLine()
		for _, line := range d.Stored.Lines {
			if !wanted[line.ID] {
				continue
			}
			for _, tenant := range line.TenantsWith(pieces[line.ID], w.Home) {
				linesIn[tenant] = append(linesIn[tenant], line.ID)
			}
			if !line.Synchronized() {
				independent = append(independent, line.ID)
			}
		}
	}
	links, err := store.TenantsOfItems(ctx, w.Conn(), independent)
	if err != nil {
		return nil, err
	}
	for _, link := range links {
		linesIn[link.TenantID] = append(linesIn[link.TenantID], link.LineID)
	}
	return fanout.Each(ctx, w.Operation, collect.SortedKeys(linesIn), func(tenant string, inventory *inventoryclient.Inventory) ([]inventoryclient.Item, error) {
		items, err := inventory.ItemsOfLines(ctx, linesIn[tenant])
		if okapi.Refused(err) && hasLeft(ctx, w.service.engine, w.Caller, tenant) {
			return []inventoryclient.Item{}, nil
		}
		return items, err
	})
}

// hasLeft reports whether a tenant is known to be out of the consortium for good. Its items are then nobody's to change.
func hasLeft(ctx context.Context, engine *fanout.Engine, caller okapi.Caller, id string) bool {
	if _, err := engine.Consortium.Fresh(ctx, caller); err != nil {
		return false
	}
	members, err := engine.Consortium.Members(ctx, caller)
	if err != nil || slices.Contains(members, id) {
		return false
	}
	err = engine.Tenants.Require(ctx, id)
	return err == nil || problem.StatusOf(err) == http.StatusBadRequest && !errors.Is(err, tenant.ErrDisabled)
}
