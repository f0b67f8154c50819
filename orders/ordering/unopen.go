package ordering

import (
	"context"
	"slices"

	"quire/inventoryclient"
	"quire/orders"
)

// unopen takes an order back to Pending. Synchronized lines lose the pieces that have not arrived, and those of their
// items that nobody has touched. Package lines keep everything.
func unopen(ctx context.Context, w *Work, d *orders.Dossier, deleteHoldings bool) error {
	if err := w.Guard.CheckAffiliation(ctx, d.Stored.Tenants(w.Home)); err != nil {
		return err
	}
	d.MarkUnopened()
	lines := slices.DeleteFunc(slices.Clone(d.Lines), func(line *orders.Line) bool { return line.IsPackage })
	waiting, err := w.ItemsOfLines(ctx, orders.IDs(lines))
	if err != nil {
		return err
	}
	for tenant, items := range waiting {
		waiting[tenant] = slices.DeleteFunc(items, func(item inventoryclient.Item) bool { return !orders.Waiting(item.Status.Name) })
	}
	if err := w.Inventory.RefuseRequested(ctx, waiting); err != nil {
		return err
	}

	byID, kept, hadPiece := orders.ByID(d.Lines), map[string]bool{}, map[string]bool{}
	d.Pieces = slices.DeleteFunc(d.Pieces, func(piece *orders.Piece) bool {
		line := byID[piece.LineID]
		goes := line != nil && line.Synchronized() && piece.Status != orders.Received
		kept[piece.ItemID], hadPiece[piece.ItemID] = kept[piece.ItemID] || !goes, true
		return goes
	})
	for tenant, items := range waiting {
		waiting[tenant] = slices.DeleteFunc(items, func(item inventoryclient.Item) bool {
			line := byID[item.LineID]
			return line == nil || !line.Synchronized() || !line.Creates(orders.Inventory.Item) && !hadPiece[item.ID] || kept[item.ID]
		})
	}
	if err := w.Inventory.Discard(ctx, waiting, d.Stored.Pieces); err != nil || !deleteHoldings {
		return err
	}
	return w.releaseHoldings(ctx, slices.DeleteFunc(lines, func(line *orders.Line) bool { return !line.Creates(orders.Inventory.Holding) }))
}
