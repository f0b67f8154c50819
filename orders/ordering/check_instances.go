package ordering

import (
	"context"
	"slices"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/orders"
	"quire/orders/inventoryplan"
)

// checkInstances keeps the holdings of stored lines under their instances. A Pending line's locations need no check,
// since opening gives them holdings under the instance that the line has by then.
func (c *checker) checkInstances(ctx context.Context, d *orders.Dossier, lines []orders.Change[orders.Line]) error {
	opened := d.Stored.Opened() && d.Status() != orders.Pending
	lines = slices.DeleteFunc(slices.Clone(lines), func(line orders.Change[orders.Line]) bool {
		return line.Before == nil || line.After.IsPackage || line.Before.InstanceID == "" ||
			line.After.InstanceID == line.Before.InstanceID && (!opened || line.After.SameLocations(line.Before, c.Home))
	})
	if err := c.LoadPieces(ctx, orders.IDs(collect.Map(lines, orders.Change[orders.Line].Latest))...); err != nil {
		return err
	}
	pieces := d.PiecesByLine()
	var all []instanceEdit
	for _, line := range lines {
		edit := instanceEdit{line: line.After, from: line.Before.InstanceID, to: line.After.InstanceID, added: orders.Holdings{}}
		staying := pieces[line.After.ID]
		if d.Moves(orders.Open, orders.Pending) && line.After.Synchronized() {
			staying = slices.DeleteFunc(staying, func(piece *orders.Piece) bool { return piece.Status != orders.Received })
		}
		edit.kept = orders.HoldingsAt(nil, staying, c.Home)
		if edit.to == "" && len(edit.kept) > 0 {
			// Leaving the instance out does not part a line from its copies.
			line.After.InstanceID = edit.from
			continue
		}
		for _, at := range line.After.Locations {
			switch {
			case !opened || !line.After.NeedsHolding(at):
			case line.Before.Names(at, c.Home):
				edit.kept.Add(at.Tenant(c.Home), at.HoldingID)
			default:
				edit.added.Add(at.Tenant(c.Home), at.HoldingID)
			}
		}
		all = append(all, edit)
	}
	return c.checkHoldings(ctx, all...)
}

// checkTitleInstance is checkInstances for an edit of a title.
func (c *checker) checkTitleInstance(ctx context.Context, d *orders.Dossier, title orders.Change[orders.Title]) error {
	if title.Before == nil || title.Before.InstanceID == "" || title.Before.InstanceID == title.After.InstanceID {
		return nil
	}
	line := d.Line(title.After.LineID)
	if err := c.LoadPieces(ctx, line.ID); err != nil {
		return err
	}
	var locations []orders.Location
	if d.Opened() {
		locations = slices.DeleteFunc(slices.Clone(line.Locations), func(at orders.Location) bool { return !line.NeedsHolding(at) })
	}
	pieces := slices.DeleteFunc(slices.Clone(d.Pieces), func(piece *orders.Piece) bool { return piece.TitleID != title.After.ID })
	return c.checkHoldings(ctx, instanceEdit{
		line: line, from: title.Before.InstanceID, to: title.After.InstanceID, kept: orders.HoldingsAt(locations, pieces, c.Home),
	})
}

// instanceEdit is a line's or title's instance before and after an edit, with the holdings that it keeps and gets.
type instanceEdit struct {
	line        *orders.Line
	from, to    string
	kept, added orders.Holdings
}

// checkHoldings refuses to leave a holding behind under the former instance, and to add one of another instance.
// A holding that was under a third instance before is no fault of the edit's.
func (c *checker) checkHoldings(ctx context.Context, edits ...instanceEdit) error {
	named := orders.Holdings{}
	for i, edit := range edits {
		if edit.from == edit.to {
			edits[i].kept = nil
		}
		named.Merge(edits[i].kept, edit.added)
	}
	views, err := c.Inventory.Read(ctx, inventoryplan.ForHoldings(named))
	if err != nil {
		return err
	}
	for _, edit := range edits {
		if err := edit.refuseHoldings(views, edit.kept, func(instanceID string) bool { return instanceID == edit.from },
			`Change the instance with the operation "Replace Instance Ref", or move the holding in inventory, so that the copies come along`); err != nil {
			return err
		}
		if err := edit.refuseHoldings(views, edit.added, func(instanceID string) bool { return instanceID != edit.to },
			"Choose a holding of that instance, or a location"); err != nil {
			return err
		}
	}
	return nil
}

func (e instanceEdit) refuseHoldings(views inventoryplan.Views, holdings orders.Holdings, wrong func(instanceID string) bool, advice string) error {
	for _, tenant := range collect.SortedKeys(holdings) {
		for _, id := range holdings[tenant] {
			if holding, found := views[tenant].Find(id); found && wrong(holding.InstanceID) {
				return e.line.Blame(problem.Invalid("holdingUnderOtherInstance", "The holding %s in %s is not under the instance %q. %s",
					id, tenant, e.to, advice)).With("tenantId", tenant).With("holdingId", id)
			}
		}
	}
	return nil
}
