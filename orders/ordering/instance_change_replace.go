package ordering

import (
	"context"
	"strings"

	"quire/internal/collect"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/fanout"
)

// reshelve gives each holding a counterpart under the new instance, and takes the line's own items and pieces there.
func (c *reconnection) reshelve(ctx context.Context, holdings orders.Holdings, reuse bool) error {
	survey := surveyOf(holdings)
	for _, needs := range survey {
		needs.NewHolding(c.to.InstanceID, "", reuse)
	}
	shelves, err := c.Look(ctx, survey)
	if err != nil {
		return err
	}
	var moves []orders.Reshelving
	for _, tenant := range collect.SortedKeys(holdings) {
		for _, id := range holdings[tenant] {
			counterpart, err := shelves[tenant].counterpart(id, c.to.InstanceID, reuse)
			if err != nil {
				return err
			}
			moves = append(moves, orders.Reshelving{FromHoldingID: id, ToHoldingID: counterpart.ID})
		}
	}
	c.line.Reshelve(c.pieces, moves)
	return c.reshelveItems(ctx, holdings, moves)
}

// counterpart returns a holding of the instance at the same permanent location as the one given.
func (s *Shelf) counterpart(holdingID, instanceID string, reuse bool) (inventoryclient.Holding, error) {
	holding, err := s.Holding(holdingID)
	switch {
	case err != nil || reuse && holding.InstanceID == instanceID:
		return holding, err
	case reuse:
		return s.FindOrCreateHolding(instanceID, holding.PermanentLocationID)
	}
	return s.CreateHolding(instanceID, holding.PermanentLocationID)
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
				c.In(tenant).ChangeItem(item).HoldingID = targets[strings.ToLower(item.HoldingID)]
			}
		}
	}
	return err
}
