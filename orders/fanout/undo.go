package fanout

import (
	"context"
	"maps"
	"slices"

	"quire/internal/collect"
	"quire/inventoryclient"
)

// undo takes back whatever of the plan has landed in the tenants and in finance. It can be repeated, and it leaves
// alone what somebody else has started to use.
func (op *Operation) undo(ctx context.Context, tenants []string) error {
	moneyErr := op.takeMoneyBack(ctx)
	used, err := op.usedRecords(ctx, tenants)
	if err != nil {
		return weightiest(moneyErr, err)
	}
	kept, err := Each(ctx, op, tenants, func(tenant string, inventory *inventoryclient.Inventory) ([]string, error) {
		return op.undoIn(ctx, site{op.Catalogues[tenant], tenant, inventory}, used)
	})
	// A new instance stays for as long as a member may have a shadow of it.
	for _, tenant := range tenants {
		shadows, reached := kept[tenant]
		if !reached {
			shadows = op.Catalogues[tenant].NewShadows
		}
		maps.Copy(used, collect.Set(shadows))
	}
	return weightiest(moneyErr, err, op.eachCatalogue(ctx, tenants, func(s site) error {
		_, err := s.deleteEmptyInstances(ctx, without(instanceIDs(s.NewInstances), used))
		return err
	}))
}

// usedRecords returns which of the records that the plan creates are named by orders.
func (op *Operation) usedRecords(ctx context.Context, tenants []string) (map[string]bool, error) {
	var ids []string
	for _, tenant := range tenants {
		c := op.Catalogues[tenant]
		ids = slices.Concat(ids, instanceIDs(c.NewInstances), holdingIDs(c.NewHoldings), itemIDs(c.NewItems))
		if op.superseded {
			// Until then the only titles that name a shadow's instance named it before the plan, too.
			ids = append(ids, c.NewShadows...)
		}
	}
	references, err := op.References(ctx, ids)
	used := map[string]bool{}
	for _, reference := range references {
		used[reference.TargetID] = true
	}
	return used, err
}

// undoIn goes on past a step that fails, as inventory's own keys protect what must stay. It returns the shadows
// that stay, or may.
func (op *Operation) undoIn(ctx context.Context, s site, used map[string]bool) (kept []string, err error) {
	var errs []error
	if !op.superseded {
		late := op.state == watching
		errs = append(errs, s.restoreItems(ctx, !late && slices.Contains(op.Doubts, s.tenant), late), s.moveHoldingsBack(ctx))
	}
	unusedItems, err := op.unusedItems(ctx, s, used)
	errs = append(errs, err, s.deleteItems(ctx, unusedItems), s.deleteEmptyHoldings(ctx, without(holdingIDs(s.NewHoldings), used)))
	if kept, err = s.deleteEmptyInstances(ctx, without(s.NewShadows, used)); err != nil {
		kept = s.NewShadows
	}
	if err = weightiest(append(errs, err)...); err == nil && op.state == undoing {
		op.reportAlert(ctx, op.flagLeftBehind(ctx, s, used))
	}
	return kept, err
}

func (s site) moveHoldingsBack(ctx context.Context) error {
	holdings, err := s.inventory.Holdings(ctx, collect.Map(s.MovedHoldings, func(move HoldingMove) string { return move.Holding.ID }))
	if err != nil {
		return err
	}
	instances := map[string]string{}
	for _, holding := range holdings {
		instances[holding.ID] = holding.InstanceID
	}
	back := map[string]string{}
	for _, move := range s.MovedHoldings {
		if instances[move.Holding.ID] == move.To {
			back[move.Holding.ID] = move.Holding.InstanceID
		}
	}
	return s.inventory.MoveHoldings(ctx, back)
}
