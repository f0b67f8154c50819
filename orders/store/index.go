package store

import (
	"context"

	"quire/orders"
	"quire/tenant"
)

// Index fills the tables that follow from records which were not written by Save: the works on order, the members'
// lines and the item links. It raises no alert.
func Index(ctx context.Context, tx tenant.Conn, written []orders.Records) error {
	var watch duplicateWatch
	var changes orders.Changes
	for _, records := range written {
		watch.lines = append(watch.lines, orders.IDs(records.Lines)...)
		watch.titles = append(watch.titles, orders.IDs(records.Titles)...)
		for _, piece := range records.Pieces {
			changes.Pieces = append(changes.Pieces, orders.Change[orders.Piece]{After: piece})
		}
	}
	if err := watch.index(ctx, tx); err != nil {
		return err
	}
	if err := indexMembers(ctx, tx, watch.lines); err != nil {
		return err
	}
	return writeItemLinks(ctx, tx, &changes)
}
