package ordering

import (
	"context"
	"slices"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/fanout"
)

// unopen takes an order back to Pending. Synchronized lines lose the pieces that have not arrived and the items that
// are still on order. Package lines keep everything.
func (w *Work) unopen(ctx context.Context, d *orders.Dossier, deleteHoldings bool) error {
	if err := w.CheckAffiliation(ctx, d.Stored.Tenants(w.Home)); err != nil {
		return err
	}
	d.MarkUnopened()
	lines := slices.DeleteFunc(slices.Clone(d.Lines), func(line *orders.Line) bool { return line.IsPackage })
	onOrder, err := w.ItemsOfLines(ctx, orders.IDs(lines))
	if err != nil {
		return err
	}
	for tenant, items := range onOrder {
		onOrder[tenant] = slices.DeleteFunc(items, func(item inventoryclient.Item) bool { return item.Status.Name != orders.ItemOnOrder })
	}
	if err := w.refuseRequested(ctx, onOrder); err != nil {
		return err
	}

	byID, kept := orders.ByID(d.Lines), map[string]bool{}
	d.Pieces = slices.DeleteFunc(d.Pieces, func(piece *orders.Piece) bool {
		goes := byID[piece.LineID].Synchronized() && piece.Status != orders.Received
		kept[piece.ItemID] = !goes
		return goes
	})
	for tenant, items := range onOrder {
		w.In(tenant).DeletedItems = slices.DeleteFunc(items, func(item inventoryclient.Item) bool {
			line := byID[item.LineID]
			return line == nil || !line.Synchronized() || !line.Creates(orders.Inventory.Item) || kept[item.ID]
		})
	}
	if !deleteHoldings {
		return nil
	}
	return w.releaseHoldings(ctx, slices.DeleteFunc(lines, func(line *orders.Line) bool { return !line.Creates(orders.Inventory.Holding) }))
}

// refuseRequested refuses to go on if a patron is waiting for any of the items, which are given by tenant.
func (w *Work) refuseRequested(ctx context.Context, items map[string][]inventoryclient.Item) error {
	_, err := fanout.Each(ctx, w.Operation, collect.SortedKeys(items), func(tenant string, inventory *inventoryclient.Inventory) (struct{}, error) {
		requests, err := inventory.OpenRequests(ctx, collect.Map(items[tenant], func(item inventoryclient.Item) string { return item.ID }))
		if len(requests) > 0 {
			err = ItemRequested(tenant, requests[0].ItemID)
		}
		return struct{}{}, err
	})
	return err
}

// ItemRequested is the refusal to take away an item that a patron is waiting for.
func ItemRequested(tenant, itemID string) error {
	return problem.Invalid("thereAreRequestsOnItem", "A patron of %s has an open request for the item %s", tenant, itemID).
		With("tenantId", tenant).With("itemId", itemID)
}
