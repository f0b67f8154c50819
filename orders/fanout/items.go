package fanout

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/inventoryclient"
	"quire/orders/store"
)

// The steps for items. Catalogue says what each holds.
type (
	newItems     []inventoryclient.Item
	changedItems map[string]*ItemChange
	deletedItems []inventoryclient.Item
)

func (s newItems) describe(preview *TenantPreview) { preview.Create.Items = s }

// run makes the new and the adopted items in one batch.
func (s newItems) run(ctx context.Context, t *target) error {
	adopted := t.op.Catalogues[t.tenant].Adopted
	if len(adopted) == 0 {
		return itemProblem("itemCreationFailed", "create", t.tenant, t.inventory.CreateItems(ctx, s))
	}
	records := make([]inventoryclient.Raw, len(s))
	for i, item := range s {
		known, err := propertiesOf(item)
		if err != nil {
			return err
		}
		records[i] = inventoryclient.Raw{}
		maps.Copy(records[i], adopted[item.ID])
		maps.Copy(records[i], known)
	}
	return itemProblem("itemCreationFailed", "create", t.tenant, t.inventory.CreateRawItems(ctx, records))
}

// undo keeps an adopted item only if a later plan has brought its piece here, since the piece names it all along.
func (s newItems) undo(ctx context.Context, t *target, used map[string]bool) error {
	adopted := t.op.Catalogues[t.tenant].Adopted
	arrived, err := store.ItemsReceivedIn(ctx, t.op.Conn(), t.tenant, collect.SortedKeys(adopted))
	if err != nil {
		return err
	}
	return t.deleteItems(ctx, s, func(id string) bool {
		if _, moves := adopted[id]; moves {
			return slices.Contains(arrived, id)
		}
		return used[id]
	})
}

func (s deletedItems) describe(preview *TenantPreview) { preview.Delete.Items = s }

func (s deletedItems) run(ctx context.Context, t *target) error {
	var used map[string]bool
	if t.op.Unleased {
		ids, err := store.ItemsReceivedIn(ctx, t.op.Conn(), t.tenant, itemIDs(s))
		if err != nil {
			return err
		}
		used = collect.Set(ids)
	}
	return t.deleteItems(ctx, s, func(id string) bool { return used[id] })
}

// deleteItems deletes the items that still have the status given. One in another status is in somebody's use.
func (t *target) deleteItems(ctx context.Context, items []inventoryclient.Item, keep func(id string) bool) error {
	for status, group := range collect.GroupBy(items, func(item inventoryclient.Item) string { return item.Status.Name }) {
		if err := t.inventory.DeleteItems(ctx, slices.DeleteFunc(itemIDs(group), keep), status); err != nil {
			return err
		}
	}
	return nil
}

func (s changedItems) describe(preview *TenantPreview) {
	for _, id := range collect.SortedKeys(s) {
		preview.Change.Items = append(preview.Change.Items, s[id].After)
	}
}

// run writes the items in the order of their ids, which keeps parallel batches from deadlocking.
func (s changedItems) run(ctx context.Context, t *target) error {
	patches := make([]inventoryclient.ItemPatch, 0, len(s))
	var set inventoryclient.Raw
	for _, id := range collect.SortedKeys(s) {
		own, err := difference(s[id].Before, s[id].After)
		if err != nil {
			return err
		}
		// Most items of a large plan change alike, and share one map.
		if !maps.EqualFunc(own, set, func(a, b json.RawMessage) bool { return bytes.Equal(a, b) }) {
			set = own
		}
		patches = append(patches, inventoryclient.ItemPatch{ID: id, Version: s[id].Before.Version, Set: set})
	}
	err := t.writeItems(ctx, patches)
	if okapi.Status(err) == http.StatusConflict || okapi.NotFound(err) {
		return errors.Join(itemProblem("itemUpdateFailed", "update", t.tenant, err), errStale)
	}
	return itemProblem("itemUpdateFailed", "update", t.tenant, err)
}

// undo also rewrites items that do not have the change, if its write may still be under way: that raises their
// version, so the write is refused when it arrives. A later look leaves alone any item that was written more than once.
func (s changedItems) undo(ctx context.Context, t *target, _ map[string]bool) error {
	if t.op.superseded {
		return nil
	}
	items, err := t.inventory.Items(ctx, collect.SortedKeys(s))
	if err != nil {
		return err
	}
	var patches []inventoryclient.ItemPatch
	laterLook, landed := t.op.state == watching, false
	fence := !laterLook && slices.Contains(t.op.Doubts, t.tenant)
	for _, item := range items {
		change := s[item.ID]
		writes := item.Version - change.Before.Version
		var restore inventoryclient.Raw
		switch {
		case writes == 0 && fence:
			restore, err = difference(change.After, change.Before)
		case writes == 1 || writes > 1 && !laterLook:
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
	err = t.writeItems(ctx, patches)
	if status := okapi.Status(err); !landed && (status == http.StatusInternalServerError || status == http.StatusServiceUnavailable) {
		// An inventory that takes no writes has nothing to take back. Waiting for it to take the fence would keep the
		// order from all other members, so a late write is left to the watch.
		return nil
	}
	return err
}

func (t *target) writeItems(ctx context.Context, patches []inventoryclient.ItemPatch) error {
	if t.op.Catalogues[t.tenant].ByPatch {
		return t.inventory.PatchItems(ctx, patches)
	}
	return t.inventory.UpdateItems(ctx, patches)
}

// traces returns the old values of the properties that the item still has from the change. A property that someone
// has set since is theirs.
func (c *ItemChange) traces(current inventoryclient.Item) (inventoryclient.Raw, error) {
	restore, restoreErr := difference(c.After, c.Before)
	overwritten, err := difference(c.After, current)
	maps.DeleteFunc(restore, func(name string, _ json.RawMessage) bool { return overwritten[name] != nil })
	return restore, errors.Join(restoreErr, err)
}

// propertiesOf returns an item's top-level properties, without its version.
func propertiesOf(item inventoryclient.Item) (found inventoryclient.Raw, err error) {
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
func difference(from, to inventoryclient.Item) (inventoryclient.Raw, error) {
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

// itemProblem is FOLIO's answer when inventory does not take an item.
func itemProblem(code, verb, tenant string, err error) error {
	failure, ok := errors.AsType[*okapi.Failure](err)
	if !ok {
		return err
	}
	cause := failure.Cause()
	if okapi.Refused(err) && strings.Contains(strings.ToLower(cause), "barcode") {
		return BarcodeInUse().With("cause", cause).With("tenantId", tenant).Because(err)
	}
	return problem.New(http.StatusInternalServerError, code, "The inventory of %s did not %s the items: %s", tenant, verb, cause).
		With("cause", cause).With("tenantId", tenant).Because(err)
}

// BarcodeInUse is the refusal of a barcode that another item has. FOLIO's clients match its message to the letter.
func BarcodeInUse() *problem.Error {
	return problem.New(http.StatusConflict, "barcodeIsNotUnique", "The barcode already exists. The barcode must be unique")
}
