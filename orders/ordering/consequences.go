package ordering

import (
	"context"
	"maps"
	"slices"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/customfield"
	"quire/orders/funding"
	"quire/tenant"
)

// addConsequences adds to the plan what follows from the edits to the dossiers, and then the edits themselves.
func addConsequences(ctx context.Context, w *Work) error {
	if !w.Verbatim {
		if err := reopen(ctx, w); err != nil {
			return err
		}
		if err := shiftItems(ctx, w); err != nil {
			return err
		}
	}
	if err := planAlerts(ctx, w); err != nil {
		return err
	}
	for _, d := range w.dossiers {
		if err := d.SyncTitles(); err != nil {
			return err
		}
	}
	if err := planMoney(ctx, w); err != nil {
		return err
	}
	for _, d := range w.dossiers {
		w.Records.Add(d)
	}
	if err := checkCustomValues(ctx, w.Conn(), &w.Records); err != nil {
		return err
	}
	return checkPackages(ctx, w)
}

// reopen sets anew the line statuses of the orders that reopen. One request to receive may reopen many.
func reopen(ctx context.Context, w *Work) error {
	reopening := slices.DeleteFunc(slices.Clone(w.dossiers), func(d *orders.Dossier) bool { return !d.Moves(orders.Closed, orders.Open) })
	var lineIDs, invoiced []string
	for _, d := range reopening {
		if lineIDs = append(lineIDs, orders.IDs(d.Lines)...); len(d.InvoiceIDs) > 0 {
			invoiced = append(invoiced, orders.IDs(d.Lines)...)
		}
	}
	if err := w.LoadPieces(ctx, lineIDs...); err != nil {
		return err
	}
	paid, err := w.service.engine.Funding.PaidLines(ctx, w.Caller, invoiced)
	if err != nil {
		return err
	}
	for _, d := range reopening {
		d.MarkReopened(paid)
	}
	return nil
}

func planMoney(ctx context.Context, w *Work) error {
	if w.Verbatim {
		return nil
	}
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
			Opened: opened, Locations: places, ByPieces: w.ByPieces, Invoiced: len(d.InvoiceIDs) > 0, Units: w.Guard.units,
		}
	}
	batch, err := w.service.engine.Funding.Plan(ctx, w.Caller, changes...)
	w.Money.Add(batch)
	return err
}

// shiftItems closes the items of what is closed or cancelled, and puts those of what is reopened back on order.
func shiftItems(ctx context.Context, w *Work) error {
	shifts := map[string]orders.ItemShift{}
	for _, d := range w.dossiers {
		maps.Copy(shifts, d.ItemShifts())
	}
	if len(shifts) == 0 {
		return nil
	}
	shift := func(item *inventoryclient.Item) {
		if shift, ok := shifts[item.LineID]; ok && item.Status.Name == shift.From {
			item.Status.Name = shift.To
		}
	}
	found, err := w.ItemsOfLines(ctx, slices.Collect(maps.Keys(shifts)))
	if err != nil {
		return err
	}
	for tenant, items := range found {
		// An item is deleted only in the status that it was seen in.
		leaving := collect.GroupBy(w.In(tenant).DeletedItems, func(item inventoryclient.Item) string { return item.ID })
		for _, item := range items {
			if leaving[item.ID] == nil {
				shift(w.In(tenant).ChangeItem(item))
			}
		}
	}
	for _, catalogue := range w.Catalogues {
		for i := range catalogue.NewItems {
			shift(&catalogue.NewItems[i])
		}
	}
	return nil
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
