package inventoryclient

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"reflect"
	"strconv"
	"strings"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
)

// edit is a change of top-level properties of the record with the id.
type edit struct {
	id  string
	set Raw
}

func (e edit) recordID() string { return e.id }

// UpdateItems changes properties of items and leaves their others alone, all or nothing for each 2,000. It reads the
// whole records and writes them back, so that inventory derives their call numbers and metadata anew.
// A stale version is refused with 409, a missing item with 404. After a lost answer it looks for the new values.
func (inv *Inventory) UpdateItems(ctx context.Context, patches []ItemPatch) error {
	return inBatches(patches, rewritesInBatch, func(batch []ItemPatch) error { return inv.rewrite(ctx, itemTable, editsOf(batch)) })
}

// PatchItems is UpdateItems in one call, where inventory has PATCH. That keeps an item's metadata and derives its
// effective call number and shelving order from the patch alone, so FOLIO uses it only for a change of instance.
func (inv *Inventory) PatchItems(ctx context.Context, patches []ItemPatch) error {
	return inBatches(patches, recordsInBatch, func(some []ItemPatch) error {
		batch := editsOf(some)
		return inv.orFallback("patch items",
			func() error { return inv.patch(ctx, batch) },
			func() error { return inv.rewrite(ctx, itemTable, batch) })
	})
}

func editsOf(patches []ItemPatch) []edit {
	edits := make([]edit, len(patches))
	for i, patch := range patches {
		edits[i] = edit{id: patch.ID, set: Raw{}}
		maps.Copy(edits[i].set, patch.Set)
		edits[i].set["id"] = jsonString(patch.ID)
		edits[i].set["_version"] = json.RawMessage(strconv.Itoa(patch.Version))
	}
	return edits
}

// MoveHoldings puts each holding, with its items, under the instance that its id maps to. It is repeatable.
// A missing holding is refused with 404. The items' versions rise.
func (inv *Inventory) MoveHoldings(ctx context.Context, instanceOf map[string]string) error {
	var edits []edit
	for _, id := range collect.SortedKeys(instanceOf) {
		edits = append(edits, edit{id: id, set: Raw{"instanceId": jsonString(instanceOf[id])}})
	}
	return inBatches(edits, rewritesInBatch, func(batch []edit) error { return inv.rewrite(ctx, holdingTable, batch) })
}

func (inv *Inventory) patch(ctx context.Context, edits []edit) error {
	patches := make([]Raw, len(edits))
	for i, each := range edits {
		patches[i] = each.set
	}
	err := inv.client.okapi.Write(ctx, inv.caller, http.MethodPatch, itemTable.path, map[string][]Raw{itemTable.key: patches}, nil)
	return unlessLanded(err, func() (bool, error) { return inv.edited(ctx, itemTable, edits) })
}

// patchMissesRecord tells the PATCH route's own 404 from the gateway's.
func patchMissesRecord(err error) bool {
	failure, ok := errors.AsType[*okapi.Failure](err)
	return ok && (strings.Contains(failure.Body, "not found in database") || strings.Contains(failure.Body, "Holdings not found"))
}

// rewrite reads whole records, edits them and writes them back. _version guards against a change in between.
func (inv *Inventory) rewrite(ctx context.Context, in table, edits []edit) error {
	stored, err := inv.stored(ctx, in, edits)
	if err != nil {
		return err
	}
	records := make([]Raw, len(edits))
	for i, each := range edits {
		record, ok := stored[strings.ToLower(each.id)]
		if !ok {
			return &okapi.Failure{
				Tenant: inv.caller.Tenant, Method: http.MethodGet, Path: in.path,
				Status: http.StatusNotFound, Body: fmt.Sprintf("Not found: there is no record with the id %s", each.id),
			}
		}
		records[i] = each.appliedTo(record)
	}
	err = inv.client.okapi.Write(ctx, inv.caller, http.MethodPost, in.batchPath+"?upsert=true", map[string][]Raw{in.key: records}, nil)
	return unlessLanded(err, func() (bool, error) { return inv.edited(ctx, in, edits) })
}

func (e edit) appliedTo(record Raw) Raw {
	record = maps.Clone(record)
	maps.Copy(record, e.set)
	// Holdings have these two in a list only, and are refused with them.
	delete(record, "holdingsItems")
	delete(record, "bareHoldingsItems")
	maps.DeleteFunc(record, func(_ string, value json.RawMessage) bool { return value == nil || string(value) == "null" })
	return record
}

// stored returns the records that the edits are for, by id.
func (inv *Inventory) stored(ctx context.Context, in table, edits []edit) (map[string]Raw, error) {
	records, err := findBy[Raw](ctx, inv, in, "id", collect.Map(edits, edit.recordID))
	byID := make(map[string]Raw, len(records))
	for _, record := range records {
		byID[idOf(record)] = record
	}
	return byID, err
}

// edited reports whether every record has the values of its edit.
func (inv *Inventory) edited(ctx context.Context, in table, edits []edit) (bool, error) {
	stored, err := inv.stored(ctx, in, edits)
	if err != nil {
		return false, err
	}
	for _, each := range edits {
		record, ok := stored[strings.ToLower(each.id)]
		if !ok {
			return false, nil
		}
		for name, value := range each.set {
			if name != "_version" && !holds(record[name], value) {
				return false, nil
			}
		}
	}
	return true, nil
}

// holds reports whether a stored value is the one that was sent. Inventory may add to an object, as it dates a status.
func holds(stored, sent json.RawMessage) bool {
	var have, want any
	if len(stored) > 0 && json.Unmarshal(stored, &have) != nil || len(sent) > 0 && json.Unmarshal(sent, &want) != nil {
		return false
	}
	haveObject, _ := have.(map[string]any)
	if wantObject, ok := want.(map[string]any); ok {
		maps.DeleteFunc(haveObject, func(name string, _ any) bool { return wantObject[name] == nil })
	}
	return reflect.DeepEqual(have, want)
}

func jsonString(text string) json.RawMessage {
	encoded, _ := json.Marshal(text) // Every string can be encoded.
	return encoded
}
