package ordering

import (
	"context"
	"maps"
	"slices"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/customfield"
	"quire/orders/fanout"
	"quire/orders/funding"
)

// settle adds to the plan what follows from the edits to the dossiers, and then the edits themselves.
func (w *Work) settle(ctx context.Context) error {
	if !w.Verbatim {
		if err := w.reopen(ctx); err != nil {
			return err
		}
		if err := w.shiftItems(ctx); err != nil {
			return err
		}
	}
	if err := w.planAlerts(ctx); err != nil {
		return err
	}
	for _, d := range w.dossiers {
		if err := d.SyncTitles(); err != nil {
			return err
		}
	}
	if err := w.planMoney(ctx); err != nil {
		return err
	}
	for _, d := range w.dossiers {
		w.Records.Add(d)
	}
	if err := w.checkCustomValues(ctx); err != nil {
		return err
	}
	return w.checkPackages(ctx)
}

// reopen sets anew the line statuses of the orders that reopen. One request to the receiving desk may reopen many.
func (w *Work) reopen(ctx context.Context) error {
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
	paid, err := w.Service.Funding.PaidLines(ctx, w.Caller, invoiced)
	if err != nil {
		return err
	}
	for _, d := range reopening {
		d.MarkReopened(paid)
	}
	return nil
}

func (w *Work) planMoney(ctx context.Context) error {
	if w.Verbatim {
		return nil
	}
	if len(w.opened) > 0 && w.Caller.Deputy {
		if err := w.loadUnits(ctx); err != nil {
			return err
		}
	}
	changes := make([]funding.Change, len(w.dossiers))
	for i, d := range w.dossiers {
		places, opened := w.opened[d]
		changes[i] = funding.Change{
			Before: d.Stored.Order, LinesBefore: d.Stored.Lines, After: d.Order, LinesAfter: d.Lines,
			Opened: opened, Places: places, ByPieces: w.ByPieces, Invoiced: len(d.InvoiceIDs) > 0, Units: w.units,
		}
	}
	batch, err := w.Service.Funding.Plan(ctx, w.Caller, changes...)
	w.Money.Add(batch)
	return err
}

// checkCustomValues holds the orders and lines that are to be saved to the tenant's custom fields.
func (w *Work) checkCustomValues(ctx context.Context) error {
	var edits []customfield.Edit
	for _, order := range w.Records.Orders {
		edits = append(edits, customfield.Edit{Before: wire.Value(order.Before).CustomFields, After: wire.Value(order.After).CustomFields})
	}
	for _, line := range w.Records.Lines {
		edits = append(edits, customfield.Edit{Before: wire.Value(line.Before).CustomFields, After: wire.Value(line.After).CustomFields})
	}
	return customfield.Check(ctx, w.Conn(), edits...)
}

// shiftItems closes the items of what is closed or cancelled, and puts those of what is reopened back on order.
func (w *Work) shiftItems(ctx context.Context) error {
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

// ItemsOfLines reads, by tenant, the items that name stored lines of the dossiers in hand. It loads the lines' pieces,
// since those may be in tenants that the locations do not name.
func (w *Work) ItemsOfLines(ctx context.Context, lineIDs []string) (map[string][]inventoryclient.Item, error) {
	if err := w.LoadPieces(ctx, lineIDs...); err != nil {
		return nil, err
	}
	wanted, linesIn := collect.Set(lineIDs), map[string][]string{}
	for _, d := range w.dossiers {
		pieces := d.Stored.PiecesByLine()
		for _, line := range d.Stored.Lines {
			if !wanted[line.ID] {
				continue
			}
			for _, tenant := range line.TenantsWith(pieces[line.ID], w.Home) {
				linesIn[tenant] = append(linesIn[tenant], line.ID)
			}
		}
	}
	return fanout.Each(ctx, w.Operation, collect.SortedKeys(linesIn), func(tenant string, inventory *inventoryclient.Inventory) ([]inventoryclient.Item, error) {
		items, err := inventory.ItemsOfLines(ctx, linesIn[tenant])
		if okapi.Refused(err) && w.hasLeft(ctx, tenant) {
			return []inventoryclient.Item{}, nil
		}
		return items, err
	})
}
