package fanout

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/inventoryclient"
)

// properties are an item's top-level properties, as inventory's PATCH takes them.
type properties map[string]json.RawMessage

func propertiesOf(item inventoryclient.Item) (found properties, err error) {
	item.Version = 0
	encoded, err := json.Marshal(item)
	if err == nil {
		err = json.Unmarshal(encoded, &found)
	}
	if err != nil {
		return nil, fmt.Errorf("encode item %s: %w", item.ID, err)
	}
	return found, nil
}

// difference returns what must be set to turn one item into another. A property that is to go is null.
func difference(from, to inventoryclient.Item) (properties, error) {
	old, oldErr := propertiesOf(from)
	set, err := propertiesOf(to)
	if err := errors.Join(oldErr, err); err != nil {
		return nil, err
	}
	for name := range old {
		if set[name] == nil {
			set[name] = json.RawMessage("null")
		}
	}
	maps.DeleteFunc(set, func(name string, value json.RawMessage) bool { return bytes.Equal(value, old[name]) })
	return set, nil
}

// changeItems writes the plan's changes to items.
func (s site) changeItems(ctx context.Context) error {
	var patches []inventoryclient.ItemPatch
	for _, change := range s.itemChanges() {
		set, err := difference(change.Before, change.After)
		if err != nil {
			return err
		}
		patches = append(patches, inventoryclient.ItemPatch{ID: change.Before.ID, Version: change.Before.Version, Set: set})
	}
	err := s.inventory.PatchItems(ctx, patches)
	if okapi.Status(err) == http.StatusConflict || okapi.NotFound(err) {
		return errors.Join(itemProblem("itemUpdateFailed", "update", s.tenant, err), errStale)
	}
	return itemProblem("itemUpdateFailed", "update", s.tenant, err)
}

// traces returns the old values of the properties that the item still has from the change. A property that someone
// has set since is theirs.
func (c *ItemChange) traces(current inventoryclient.Item) (properties, error) {
	restore, restoreErr := difference(c.After, c.Before)
	overwritten, err := difference(c.After, current)
	maps.DeleteFunc(restore, func(name string, _ json.RawMessage) bool { return overwritten[name] != nil })
	return restore, errors.Join(restoreErr, err)
}

// restoreItems takes the plan's changes back. With fence it also rewrites items that do not have them: that raises
// their version, so a write that is still under way is refused when it arrives. With onlyFresh it leaves alone any item
// that was written more than once since the plan saw it.
func (s site) restoreItems(ctx context.Context, fence, onlyFresh bool) error {
	items, err := s.inventory.Items(ctx, collect.SortedKeys(s.ChangedItems))
	if err != nil {
		return err
	}
	var patches []inventoryclient.ItemPatch
	landed := false
	for _, item := range items {
		change := s.ChangedItems[item.ID]
		writes := item.Version - change.Before.Version
		var restore properties
		switch {
		case writes == 0 && fence:
			restore, err = difference(change.After, change.Before)
		case writes == 1 || writes > 1 && !onlyFresh:
			restore, err = change.traces(item)
		}
		if err != nil {
			return err
		}
		if len(restore) > 0 {
			patches = append(patches, inventoryclient.ItemPatch{ID: item.ID, Version: item.Version, Set: restore})
			landed = landed || writes > 0
		}
	}
	err = s.inventory.PatchItems(ctx, patches)
	if status := okapi.Status(err); !landed && (status == http.StatusInternalServerError || status == http.StatusServiceUnavailable) {
		// An inventory that takes no writes has nothing to take back. Waiting for it to take the fence would keep the
		// order from all other members, so a late write is left to the watch.
		return nil
	}
	return err
}
