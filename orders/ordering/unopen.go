package ordering

import (
	"context"
	"slices"

	"quire/inventoryclient"
	"quire/orders"
)

// unopen takes an order back to Pending. Synchronized lines lose the pieces that have not arrived and the items that
// are still on order. Package lines keep everything.
func unopen(ctx context.Context, w *Work, d *orders.Dossier, deleteHoldings bool) error {
	if err := w.Guard.CheckAffiliation(ctx, d.Stored.Tenants(w.Home)); err != nil {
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
	if err := w.Inventory.RefuseRequested(ctx, onOrder); err != nil {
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
