package fanout

import (
	"context"
	"net/http"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/inventoryclient"
)

// deleteItems deletes the items that still have the status given. One in another status is in somebody's use.
func (s site) deleteItems(ctx context.Context, items []inventoryclient.Item) error {
	for status, group := range collect.GroupBy(items, func(item inventoryclient.Item) string { return item.Status.Name }) {
		if err := s.inventory.DeleteItems(ctx, itemIDs(group), status); err != nil {
			return err
		}
	}
	return nil
}

// deleteEmptyHoldings deletes those of the holdings that have no items.
func (s site) deleteEmptyHoldings(ctx context.Context, ids []string) error {
	_, err := deleteChildless(ctx, ids, s.inventory.DeleteHoldings, func() ([]string, error) {
		items, err := s.inventory.ItemsInHoldings(ctx, ids)
		return collect.Map(items, func(item inventoryclient.Item) string { return item.HoldingID }), err
	})
	return err
}

// deleteEmptyInstances deletes those of the instances that have no holdings, and returns the others.
func (s site) deleteEmptyInstances(ctx context.Context, ids []string) (kept []string, err error) {
	return deleteChildless(ctx, ids, s.inventory.DeleteInstances, func() ([]string, error) {
		holdings, err := s.inventory.HoldingsOf(ctx, nil, ids)
		return collect.Map(holdings, func(holding inventoryclient.Holding) string { return holding.InstanceID }), err
	})
}

// deleteChildless looks for the records with children only if inventory refuses to delete them all, which is rare.
func deleteChildless(ctx context.Context, ids []string, remove func(context.Context, []string) error,
	parents func() ([]string, error),
) (kept []string, err error) {
	if err := remove(ctx, ids); okapi.Status(err) != http.StatusBadRequest {
		return nil, err
	}
	if kept, err = parents(); err != nil {
		return nil, err
	}
	return kept, remove(ctx, without(ids, collect.Set(kept)))
}
