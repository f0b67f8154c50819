package ordering

import (
	"context"

	"quire/internal/wire"
	"quire/orders"
	"quire/orders/customfield"
	"quire/orders/funding"
	"quire/tenant"
)

// addConsequences adds to the plan what follows from the edits to the dossiers, and then the edits themselves. Every
// use case ends here, so this is the one place where statuses are worked out and the invariants are enforced.
func addConsequences(ctx context.Context, w *Work) error {
	if err := planAlerts(ctx, w); err != nil {
		return err
	}
	for _, d := range w.dossiers {
		if err := d.SyncTitles(); err != nil {
			return err
		}
		d.SyncVolumes()
	}
	if !w.Verbatim {
		for _, step := range []func(context.Context, *Work) error{followFacts, followLocations, fitItems, planMoney} {
			if err := step(ctx, w); err != nil {
				return err
			}
		}
	}
	for _, d := range w.dossiers {
		w.Records.Add(d)
	}
	if err := checkCustomValues(ctx, w.Conn(), &w.Records); err != nil {
		return err
	}
	return checkPackages(ctx, w)
}

// followFacts sets the statuses of lines and orders, and refuses what would break a rule among their records.
func followFacts(ctx context.Context, w *Work) error {
	var recounted []string
	for _, d := range w.dossiers {
		for _, line := range d.LineChanges() {
			if line.Before != nil && line.After.Synchronized() && d.Status() != orders.Pending && !line.After.SameCopies(line.Before) {
				recounted = append(recounted, line.After.ID)
			}
		}
	}
	if err := w.LoadPieces(ctx, recounted...); err != nil {
		return err
	}
	return orders.EachOrder(w.dossiers, func(d *orders.Dossier) error {
		d.KeepsStatus = d.KeepsStatus || w.keepStatuses
		if err := d.FollowFacts(w.Pieces, w.Records.At); err != nil {
			return err
		}
		return d.CheckInvariants(w.Home, w.Pieces, func(lineID string) bool { return w.withPieces[lineID] })
	})
}

// followLocations keeps the search locations exact, and holds the lines of opened orders to their funds' restrictions.
func followLocations(ctx context.Context, w *Work) error {
	var all, paid []orders.Change[orders.Line]
	for _, d := range w.dossiers {
		lines := d.LineChanges()
		if all = append(all, lines...); d.Stored.Opened() && d.Status() != orders.Pending {
			paid = append(paid, lines...)
		}
	}
	w.Inventory.FollowLocations(ctx, all)
	return w.service.engine.Funding.CheckRestrictions(ctx, w.Caller, paid, func(lines []*orders.Line) (func(orders.Location) string, error) {
		// A catalogue that is down must not keep other members from receiving.
		if err := w.Inventory.Locate(ctx, lines...); err != nil && w.Pieces == orders.NoPieceEdit {
			return nil, err
		}
		return w.Inventory.LocationOf, nil
	})
}

func planMoney(ctx context.Context, w *Work) error {
	if len(w.opened) > 0 && w.Caller.Deputy {
		if err := w.Guard.loadUnits(ctx); err != nil {
			return err
		}
	}
	changes := make([]funding.Change, len(w.dossiers))
	for i, d := range w.dossiers {
		places, opened := w.opened[d]
		changes[i] = funding.Change{
			Before: d.Stored.Order, LinesBefore: d.Stored.Lines, After: d.Order, LinesAfter: d.Lines,
			Opened: opened, Locations: places, Invoiced: len(d.InvoiceIDs) > 0, Units: w.Guard.units,
			ByPieces: w.Pieces != orders.NoPieceEdit, Automatic: d.MovesByItself,
		}
	}
	var earlier funding.Spending
	if w.opener != nil {
		earlier = w.opener.spent
	}
	batch, err := w.service.engine.Funding.PlanAfter(ctx, w.Caller, earlier, changes...)
	w.Money.Add(batch)
	return err
}

// checkCustomValues holds the orders and lines that are to be saved to the tenant's custom fields.
func checkCustomValues(ctx context.Context, conn tenant.Conn, changes *orders.Changes) error {
	var edits []customfield.Edit
	for _, order := range changes.Orders {
		edits = append(edits, customfield.Edit{Before: wire.Value(order.Before).CustomFields, After: wire.Value(order.After).CustomFields})
	}
	for _, line := range changes.Lines {
		edits = append(edits, customfield.Edit{Before: wire.Value(line.Before).CustomFields, After: wire.Value(line.After).CustomFields})
	}
	return customfield.Check(ctx, conn, edits...)
}
