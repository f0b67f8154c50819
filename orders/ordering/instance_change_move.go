package ordering

import (
	"context"
	"slices"

	"quire/internal/collect"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/inventoryplan"
	"quire/orders/store"
)

// move takes whole holdings to the new instance. Every other line and package title that uses one follows, with its
// own other holdings, until nothing is left that would point at two instances.
func (c *reconnection) move(ctx context.Context, holdings orders.Holdings) error {
	if err := c.leaseAll(ctx, fanout.InstanceKey, c.line.InstanceID); err != nil {
		return err
	}
	var unexplored []string
	for _, ids := range holdings {
		unexplored = append(unexplored, ids...)
	}
	for len(unexplored) > 0 {
		found, err := c.follow(ctx, unexplored)
		if err != nil {
			return err
		}
		unexplored = holdings.Merge(found...)
	}
	// A follower must not be the way to move holdings that the user could not move through its own line.
	if err := c.Guard.CheckAffiliation(ctx, collect.SortedKeys(holdings)); err != nil {
		return err
	}
	return c.moveHoldings(ctx, holdings)
}

// follow connects what uses the holdings, in any tenant's orders, and returns the holdings of each that follows.
func (c *reconnection) follow(ctx context.Context, holdingIDs []string) ([]orders.Holdings, error) {
	if err := c.leaseAll(ctx, fanout.HoldingKey, holdingIDs...); err != nil {
		return nil, err
	}
	references, err := c.References(ctx, holdingIDs)
	if err != nil {
		return nil, err
	}
	var found []orders.Holdings
	byTenant := collect.GroupBy(references, func(reference store.Reference) string { return reference.Tenant })
	for _, tenant := range collect.SortedKeys(byTenant) {
		holdings, err := c.followIn(ctx, c.inTenant(tenant), byTenant[tenant])
		if err != nil {
			return nil, err
		}
		found = append(found, holdings...)
	}
	return found, nil
}

func (c *reconnection) followIn(ctx context.Context, there *Work, references []store.Reference) ([]orders.Holdings, error) {
	var orderIDs, lineIDs []string
	users := map[string]bool{}
	for _, reference := range references {
		if reference.Tenant != c.Home || reference.LineID != c.line.ID {
			orderIDs, lineIDs = append(orderIDs, reference.OrderID), append(lineIDs, reference.LineID)
			users[reference.LineID], users[reference.RecordID] = true, true
		}
	}
	dossiers, err := there.Orders(ctx, Unguarded, orderIDs...)
	if err != nil {
		return nil, err
	}
	if err := there.LoadPieces(ctx, collect.Distinct(lineIDs)...); err != nil {
		return nil, err
	}
	var found []orders.Holdings
	var left []string
	for _, d := range dossiers {
		for _, follower := range d.Follow(users, c.to, there.Home) {
			there.Followers = append(there.Followers, follower)
			found, left = append(found, follower.Holdings), append(left, follower.FromInstanceID)
		}
	}
	// The old instance's lease keeps find-or-create away from a holding that is about to leave it.
	return found, c.leaseAll(ctx, fanout.InstanceKey, left...)
}

// moveHoldings plans the moves, and a shadow for each tenant that has a holding or a follower. A holding that no
// longer exists has nothing to move.
func (c *reconnection) moveHoldings(ctx context.Context, holdings orders.Holdings) error {
	query := inventoryplan.ForHoldings(holdings)
	for tenant, writes := range c.Elsewhere {
		if len(writes.Followers) > 0 {
			query.In(tenant)
		}
	}
	for _, needs := range query {
		needs.Instance(c.to.InstanceID)
	}
	views, err := c.Inventory.Read(ctx, query)
	if err != nil {
		return err
	}
	for _, tenant := range collect.SortedKeys(views) {
		view := views[tenant]
		if err := view.EnsureInstance(c.to.InstanceID); err != nil {
			return err
		}
		for _, id := range slices.Sorted(slices.Values(holdings[tenant])) {
			if holding, exists := view.Find(id); exists && holding.InstanceID != c.to.InstanceID {
				c.In(tenant).MovedHoldings = append(c.In(tenant).MovedHoldings, fanout.HoldingMove{Holding: holding, To: c.to.InstanceID})
			}
		}
	}
	return nil
}
