package inventoryplan

import (
	"context"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/inventoryclient"
	"quire/orders/fanout"
)

// RefuseRequested refuses to go on if a patron is waiting for any of the items, which are given by tenant.
func (p *Planner) RefuseRequested(ctx context.Context, items map[string][]inventoryclient.Item) error {
	_, err := fanout.Each(ctx, p.Operation, collect.SortedKeys(items), func(tenant string, inventory *inventoryclient.Inventory) (struct{}, error) {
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
