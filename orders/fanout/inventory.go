package fanout

import (
	"context"
	"errors"
	"net/http"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/inventoryclient"
)

// The steps for instances and holdings. Catalogue says what each holds.
type (
	newInstances    []inventoryclient.Instance
	newShadows      []string
	newHoldings     []inventoryclient.Holding
	movedHoldings   []HoldingMove
	deletedHoldings []inventoryclient.Holding
)

func (s newInstances) describe(preview *TenantPreview) { preview.Create.Instances = s }

func (s newInstances) run(ctx context.Context, t *target) error {
	return t.inventory.CreateInstances(ctx, s)
}

func (s newInstances) undo(ctx context.Context, t *target, used map[string]bool) error {
	_, err := t.deleteEmptyInstances(ctx, without(instanceIDs(s), used))
	return err
}

func (s newShadows) describe(preview *TenantPreview) { preview.Create.ShadowIDs = s }

// run makes the shadows that creating holdings will not.
func (s newShadows) run(ctx context.Context, t *target) error {
	shadows := without(s, collect.Set(collect.Map(t.op.Catalogues[t.tenant].NewHoldings, instanceOf)))
	if len(shadows) == 0 {
		return nil
	}
	caller, err := t.op.CallerIn(ctx, t.tenant)
	if err != nil {
		return err
	}
	return t.op.engine.Consortium.Share(ctx, caller, shadows)
}

func (s newShadows) undo(ctx context.Context, t *target, used map[string]bool) error {
	deleted, err := t.deleteEmptyInstances(ctx, without(s, used))
	if err == nil {
		t.deletedShadows = deleted
	}
	return err
}

func (s newHoldings) describe(preview *TenantPreview) { preview.Create.Holdings = s }

func (s newHoldings) run(ctx context.Context, t *target) error {
	return t.inventory.CreateHoldings(ctx, s)
}

func (s newHoldings) undo(ctx context.Context, t *target, used map[string]bool) error {
	return t.deleteEmptyHoldings(ctx, without(holdingIDs(s), used))
}

func (s movedHoldings) describe(preview *TenantPreview) {
	for _, move := range s {
		move.Holding.InstanceID = move.To
		preview.Change.Holdings = append(preview.Change.Holdings, move.Holding)
	}
}

func (s movedHoldings) run(ctx context.Context, t *target) error {
	moves := map[string]string{}
	for _, move := range s {
		moves[move.Holding.ID] = move.To
	}
	return markStale(t.inventory.MoveHoldings(ctx, moves))
}

func (s movedHoldings) undo(ctx context.Context, t *target, _ map[string]bool) error {
	if t.op.superseded {
		return nil
	}
	moves := collect.IndexBy(s, func(move HoldingMove) string { return move.Holding.ID })
	holdings, err := t.inventory.Holdings(ctx, collect.SortedKeys(moves))
	if err != nil {
		return err
	}
	back := map[string]string{}
	for _, holding := range holdings {
		if move := moves[holding.ID]; holding.InstanceID == move.To {
			back[holding.ID] = move.Holding.InstanceID
		}
	}
	return t.inventory.MoveHoldings(ctx, back)
}

func (s deletedHoldings) describe(preview *TenantPreview) { preview.Delete.Holdings = s }

func (s deletedHoldings) run(ctx context.Context, t *target) (err error) {
	var used map[string]bool
	if t.op.Unleased {
		if used, err = t.op.namedByOrders(ctx, holdingIDs(s)); err != nil {
			return err
		}
	}
	return t.deleteEmptyHoldings(ctx, without(holdingIDs(s), used))
}

// deleteEmptyHoldings deletes those of the holdings that have no items.
func (t *target) deleteEmptyHoldings(ctx context.Context, ids []string) error {
	_, err := deleteChildless(ctx, ids, t.inventory.DeleteHoldings, func() ([]string, error) {
		items, err := t.inventory.ItemsInHoldings(ctx, ids)
		return collect.Map(items, func(item inventoryclient.Item) string { return item.HoldingID }), err
	})
	return err
}

// deleteEmptyInstances deletes those of the instances that have no holdings, and returns them.
func (t *target) deleteEmptyInstances(ctx context.Context, ids []string) (deleted []string, err error) {
	return deleteChildless(ctx, ids, t.inventory.DeleteInstances, func() ([]string, error) {
		holdings, err := t.inventory.HoldingsOf(ctx, nil, ids)
		return collect.Map(holdings, instanceOf), err
	})
}

// deleteChildless looks for the records with children only if inventory refuses to delete them all, which is rare.
func deleteChildless(ctx context.Context, ids []string, remove func(context.Context, []string) error,
	parents func() ([]string, error),
) (deleted []string, err error) {
	if err := remove(ctx, ids); okapi.Status(err) != http.StatusBadRequest {
		return ids, err
	}
	kept, err := parents()
	if err != nil {
		return nil, err
	}
	deleted = without(ids, collect.Set(kept))
	return deleted, remove(ctx, deleted)
}

func instanceOf(holding inventoryclient.Holding) string { return holding.InstanceID }

// markStale makes Run start again if a write failed because the record had changed since it was read.
func markStale(err error) error {
	if okapi.Status(err) == http.StatusConflict {
		return errors.Join(err, errStale)
	}
	return err
}
