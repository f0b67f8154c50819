package check

import (
	"context"
	"maps"
	"slices"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/store"
	"quire/tenant"
)

// sweepPage is how many items on order are read with one call.
const sweepPage = 5000

// sweep reads a page of one catalogue's items on order, and reports those whose line does not exist.
func (r *run) sweep(ctx context.Context) error {
	member := r.Catalogues[r.Swept]
	var page []inventoryclient.Item
	if !slices.Contains(r.Down, member) {
		var strays []entry
		var err error
		if page, err = r.readItems(ctx, member, func(ctx context.Context, inventory *inventoryclient.Inventory) ([]inventoryclient.Item, error) {
			return inventory.ItemsOnOrder(ctx, r.AfterItem, sweepPage)
		}); err != nil {
			return err
		}
		if strays, err = r.straysAmong(ctx, member, page); err != nil {
			return err
		}
		if err := r.addFindings(ctx, strays...); err != nil {
			return err
		}
	}
	if len(page) < sweepPage {
		r.Swept, r.AfterItem = r.Swept+1, ""
	} else {
		r.AfterItem = page[len(page)-1].ID
	}
	return nil
}

// readItems returns no items from a catalogue that cannot be read, and reports it as unchecked.
func (r *run) readItems(ctx context.Context, member string,
	read func(context.Context, *inventoryclient.Inventory) ([]inventoryclient.Item, error),
) ([]inventoryclient.Item, error) {
	limited, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	items, err := read(limited, r.service.Inventory.For(r.caller.In(member)))
	if err != nil && ctx.Err() == nil {
		return nil, r.reportUnread(ctx, &sighting{unread: map[string]error{member: err}})
	}
	return items, err
}

// straysAmong finds the items without a line. There is no order to lease for such an item, and a plan may be about
// to store its line or to delete it. So it counts only if no plan names it, and it is still the same afterwards.
func (r *run) straysAmong(ctx context.Context, member string, items []inventoryclient.Item) ([]entry, error) {
	suspects, err := r.withoutLine(ctx, member, items)
	if err != nil || len(suspects) == 0 {
		return nil, err
	}
	ids := collect.Map(suspects, func(item orders.ItemFact) string { return item.ID })
	planned, err := r.service.Unfinished(ctx, ids)
	if err != nil {
		return nil, err
	}
	items, err = r.readItems(ctx, member, func(ctx context.Context, inventory *inventoryclient.Inventory) ([]inventoryclient.Item, error) {
		return inventory.Items(ctx, without(ids, planned))
	})
	if err != nil {
		return nil, err
	}
	strays, err := r.withoutLine(ctx, member, items)
	return collect.Map(strays, func(item orders.ItemFact) entry {
		return entry{Finding: findingOf(orders.ItemWithoutLine(member, item))}
	}), err
}

// withoutLine returns the items on order whose line is neither the member's nor the central tenant's.
func (r *run) withoutLine(ctx context.Context, member string, items []inventoryclient.Item) ([]orders.ItemFact, error) {
	facts := slices.DeleteFunc(collect.Map(items, itemFact), func(item orders.ItemFact) bool {
		return item.Status != orders.ItemOnOrder || !wire.IsUUID(item.LineID)
	})
	lineIDs := collect.DistinctBy(facts, func(item orders.ItemFact) string { return item.LineID })
	for _, keeper := range collect.Distinct([]string{member, r.Central}) {
		owners, err := store.LineOwners(ctx, r.conn.In(keeper), lineIDs)
		if tenant.Missing(err) {
			return []orders.ItemFact{}, nil // Another program keeps that tenant's orders.
		}
		if err != nil {
			return nil, err
		}
		lineIDs = without(lineIDs, slices.Collect(maps.Keys(owners)))
	}
	missing := collect.Set(lineIDs)
	return slices.DeleteFunc(facts, func(item orders.ItemFact) bool { return !missing[item.LineID] }), nil
}
