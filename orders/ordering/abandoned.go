package ordering

import (
	"context"
	"slices"

	"quire/internal/collect"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/inventoryplan"
)

// DeleteAbandoned plans the deletion of those holdings, given by tenant, that nothing will use once the plan so far is
// carried out: no item, and no line or piece in any tenant of the consortium. The lines in letGo do not count, as the
// use case will take the holdings out of them. It returns the holdings that go, by id.
func (w *Work) DeleteAbandoned(ctx context.Context, candidates orders.Holdings, letGo []string) (map[string]inventoryclient.Holding, error) {
	named := holdingsNamed(w.dossiers, collect.Set(letGo))
	unnamed, ids := orders.Holdings{}, []string{}
	for tenant, holdingIDs := range candidates {
		for _, id := range collect.Distinct(holdingIDs) {
			if !named[id] {
				unnamed[tenant], ids = append(unnamed[tenant], id), append(ids, id)
			}
		}
	}
	views, err := w.Inventory.Read(ctx, inventoryplan.ForHoldings(unnamed))
	if err != nil {
		return nil, err
	}
	// The instance's lease keeps find-or-create away from a holding that is about to go.
	var instanceIDs []string
	for tenant, holdingIDs := range unnamed {
		for _, id := range holdingIDs {
			if holding, exists := views[tenant].Find(id); exists {
				instanceIDs = append(instanceIDs, holding.InstanceID)
			}
		}
	}
	if err := w.leaseAll(ctx, fanout.InstanceKey, instanceIDs...); err != nil {
		return nil, err
	}
	used, err := holdingsInUse(ctx, w, unnamed, ids)
	if err != nil {
		return nil, err
	}
	deleted := map[string]inventoryclient.Holding{}
	for tenant, holdingIDs := range unnamed {
		for _, id := range holdingIDs {
			if holding, exists := views[tenant].Find(id); exists && !used[id] {
				deleted[id], w.In(tenant).DeletedHoldings = holding, append(w.In(tenant).DeletedHoldings, holding)
			}
		}
	}
	return deleted, nil
}

// holdingsNamed returns the holdings that the edited dossiers name.
func holdingsNamed(dossiers []*orders.Dossier, exceptLines map[string]bool) map[string]bool {
	named := map[string]bool{}
	for _, d := range dossiers {
		for _, line := range d.Lines {
			for _, at := range line.Locations {
				named[at.HoldingID] = named[at.HoldingID] || !exceptLines[line.ID]
			}
		}
		for _, piece := range d.Pieces {
			named[piece.HoldingID] = true
		}
	}
	return named
}

// holdingsInUse returns the holdings that will have items, or that records outside the dossiers name.
func holdingsInUse(ctx context.Context, w *Work, holdings orders.Holdings, ids []string) (map[string]bool, error) {
	references, err := w.References(ctx, ids)
	if err != nil {
		return nil, err
	}
	var loaded []string
	for _, d := range w.dossiers {
		loaded = slices.Concat(loaded, orders.IDs(d.Stored.Lines), orders.IDs(d.Stored.Pieces))
	}
	used, judged := map[string]bool{}, collect.Set(loaded)
	for _, reference := range references {
		if reference.Tenant != w.Home || !judged[reference.RecordID] {
			used[reference.TargetID] = true
		}
	}
	found, err := fanout.Each(ctx, w.Operation, collect.SortedKeys(holdings), func(tenant string, inventory *inventoryclient.Inventory) ([]inventoryclient.Item, error) {
		return inventory.ItemsInHoldings(ctx, holdings[tenant])
	})
	for tenant, items := range found {
		for _, item := range w.In(tenant).ItemsAfter(items) {
			used[item.HoldingID] = true
		}
	}
	return used, err
}

// releaseHoldings deletes the holdings that only the lines use, and points the lines back at those holdings' locations.
func (w *Work) releaseHoldings(ctx context.Context, lines []*orders.Line) error {
	candidates := orders.Holdings{}
	for _, line := range lines {
		candidates.Merge(orders.HoldingsAt(line.Locations, nil, w.Home))
	}
	deleted, err := w.DeleteAbandoned(ctx, candidates, orders.IDs(lines))
	for _, line := range lines {
		for i, at := range line.Locations {
			if holding, gone := deleted[at.HoldingID]; gone {
				line.Locations[i].HoldingID, line.Locations[i].LocationID = "", holding.PermanentLocationID
			}
		}
	}
	return err
}
