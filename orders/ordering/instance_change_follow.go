package ordering

import (
	"context"
	"strings"

	"quire/orders"
	"quire/orders/fanout"
)

// FollowHoldings is a change of instance that staff have begun in inventory, by moving holdings of Home. For those
// that are still under the instance, it does the rest as a Move would.
func (w *Work) FollowHoldings(ctx context.Context, holdingIDs []string, instanceID string) error {
	if err := w.leaseAll(ctx, fanout.HoldingKey, holdingIDs...); err != nil {
		return err
	}
	present, err := w.service.engine.Inventory.For(w.Caller).Holdings(ctx, holdingIDs)
	if err != nil {
		return err
	}
	moved := orders.Holdings{}
	for _, holding := range present {
		if strings.EqualFold(holding.InstanceID, instanceID) {
			moved.Add(w.Home, strings.ToLower(holding.ID))
		}
	}
	if len(moved) == 0 {
		return nil
	}
	instance, err := w.Inventory.ReadInstance(ctx, instanceID)
	if err != nil {
		return err
	}
	// No line leads the way here, so every line that uses the holdings is a follower.
	return (&reconnection{Work: w, line: &orders.Line{}, to: instance.Connection()}).move(ctx, moved)
}
