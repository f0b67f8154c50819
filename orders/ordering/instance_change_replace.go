package ordering

import (
	"context"
	"strings"

	"quire/internal/collect"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/inventoryplan"
)

// reshelve gives each holding a counterpart under the new instance, and takes the line's own items and pieces there.
func (c *reconnection) reshelve(ctx context.Context, holdings orders.Holdings, reuse bool) error {
	query := inventoryplan.ForHoldings(holdings)
	for _, needs := range query {
		needs.NewHolding(c.to.InstanceID, "", reuse)
	}
	views, err := c.Inventory.Read(ctx, query)
	if err != nil {
		return err
	}
	var moves []orders.Reshelving
	for _, tenant := range collect.SortedKeys(holdings) {
		for _, id := range holdings[tenant] {
			counterpart, err := counterpartOf(views[tenant], id, c.to.InstanceID, reuse)
			if err != nil {
				return err
			}
			moves = append(moves, orders.Reshelving{FromHoldingID: id, ToHoldingID: counterpart.ID})
		}
	}
	c.line.Reshelve(c.pieces, moves)
	return c.reshelveItems(ctx, holdings, moves)
}

// counterpartOf returns a holding of the instance at the same permanent location as the one given.
func counterpartOf(view *inventoryplan.View, holdingID, instanceID string, reuse bool) (inventoryclient.Holding, error) {
	holding, err := view.Holding(holdingID)
	switch {
	case err != nil || reuse && holding.InstanceID == instanceID:
		return holding, err
	case reuse:
		return view.FindOrCreateHolding(instanceID, holding.PermanentLocationID)
	}
	return view.CreateHolding(instanceID, holding.PermanentLocationID)
}

// reshelveItems moves the items that name the line or that its pieces name. Others stay where they are.
func (c *reconnection) reshelveItems(ctx context.Context, holdings orders.Holdings, moves []orders.Reshelving) error {
	targets, ofPieces := map[string]string{}, map[string]bool{}
	for _, move := range moves {
		targets[move.FromHoldingID] = move.ToHoldingID
	}
	for _, piece := range c.pieces {
		ofPieces[piece.ItemID] = true
	}
	found, err := fanout.Each(ctx, c.Operation, collect.SortedKeys(holdings), func(tenant string, inventory *inventoryclient.Inventory) ([]inventoryclient.Item, error) {
		return inventory.ItemsInHoldings(ctx, holdings[tenant])
	})
	for tenant, items := range found {
		for _, item := range items {
			if strings.EqualFold(item.LineID, c.line.ID) || ofPieces[item.ID] {
				c.In(tenant).ByPatch = true
				c.In(tenant).ChangeItem(item).HoldingID = targets[strings.ToLower(item.HoldingID)]
			}
		}
	}
	return err
}
