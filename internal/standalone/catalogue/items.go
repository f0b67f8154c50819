package catalogue

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/problem"
	"quire/internal/standalone/records"
	"quire/internal/wire"
)

const itemsPath = "/item-storage/items"

type item struct {
	HRID                string     `json:"hrid,omitempty"`
	HoldingID           string     `json:"holdingsRecordId" check:"required,uuid"`
	MaterialTypeID      string     `json:"materialTypeId" check:"required,uuid"`
	PermanentLoanTypeID string     `json:"permanentLoanTypeId" check:"required,uuid"`
	TemporaryLoanTypeID string     `json:"temporaryLoanTypeId,omitempty" check:"uuid"`
	PermanentLocationID string     `json:"permanentLocationId,omitempty" check:"uuid"`
	TemporaryLocationID string     `json:"temporaryLocationId,omitempty" check:"uuid"`
	EffectiveLocationID string     `json:"effectiveLocationId" check:"readonly"`
	Status              itemStatus `json:"status" check:"required"`
	Barcode             string     `json:"barcode,omitempty" check:"loose"`
	LineID              string     `json:"purchaseOrderLineIdentifier,omitempty"`

	// The rest is typed because Quire reads it: one value of another type would spoil a whole list.
	CallNumber        string `json:"itemLevelCallNumber,omitempty" check:"loose"`
	AccessionNumber   string `json:"accessionNumber,omitempty" check:"loose"`
	CopyNumber        string `json:"copyNumber,omitempty" check:"loose"`
	Enumeration       string `json:"enumeration,omitempty" check:"loose"`
	Chronology        string `json:"chronology,omitempty" check:"loose"`
	DisplaySummary    string `json:"displaySummary,omitempty" check:"loose"`
	DiscoverySuppress *bool  `json:"discoverySuppress,omitempty"`
}

type itemStatus struct {
	Name itemStatusName `json:"name" check:"required"`
	Date wire.Time      `json:"date" check:"readonly"`
}

type itemStatusName string

func (itemStatusName) Values() []string {
	return []string{
		"Aged to lost", "Available", "Awaiting delivery", "Awaiting pickup", "Checked out", "Claimed returned", "Declared lost",
		"In process", "In process (non-requestable)", "In transit", "Intellectual item", "Long missing", "Lost and paid",
		"Missing", "On order", "Order closed", "Paged", "Restricted", "Unavailable", "Unknown", "Withdrawn",
	}
}

func (cat *catalogue) newItems() *records.Collection[item] {
	items := records.Plain[item](cat.store, "item", "items")
	items.Table.Keys = map[string]string{"holdingsRecordId": "holdings_record_id", "materialTypeId": "material_type_id"}
	items.Versioned = true
	items.References = []records.Reference[item]{
		records.Refers("materialTypeId", "material_type", func(i *item) string { return i.MaterialTypeID }),
		records.Refers("permanentLoanTypeId", "loan_type", func(i *item) string { return i.PermanentLoanTypeID }),
		records.Refers("temporaryLoanTypeId", "loan_type", func(i *item) string { return i.TemporaryLoanTypeID }),
		records.Refers("permanentLocationId", "location", func(i *item) string { return i.PermanentLocationID }),
		records.Refers("temporaryLocationId", "location", func(i *item) string { return i.TemporaryLocationID }),
		records.Refers("holdingsRecordId", "holdings_record", func(i *item) string { return i.HoldingID }),
	}
	items.Prepare = cat.prepareItems
	return items
}

func (cat *catalogue) prepareItems(ctx context.Context, tx records.Tx, changes []records.Change[item]) error {
	holdingIDs := make([]string, len(changes))
	for i, change := range changes {
		holdingIDs[i] = change.New.Fields.HoldingID
	}
	locations, err := effectiveLocations(ctx, tx, holdingIDs)
	if err != nil {
		return err
	}
	for _, change := range changes {
		i := &change.New.Fields
		i.EffectiveLocationID = cmp.Or(i.TemporaryLocationID, i.PermanentLocationID, locations[i.HoldingID])
		i.Status.Date = tx.Now
		if change.Old != nil && change.Old.Fields.Status.Name == i.Status.Name {
			i.Status.Date = change.Old.Fields.Status.Date
		}
	}
	return assignHRIDs(ctx, tx, changes, "item_hrid", "it", func(i *item) *string { return &i.HRID })
}

// patchItems replaces top-level properties of many items, or of none.
func (cat *catalogue) patchItems(c *fiber.Ctx) error {
	patches, err := batchOf[records.Properties](c, "items")
	switch {
	case err != nil:
		return err
	case len(patches) == 0:
		return problem.Text(http.StatusBadRequest, "Expected at least one item to update")
	case len(patches) > maxBatch:
		return problem.Invalid("VALIDATION_ERROR", tooMany, maxBatch, len(patches))
	}
	ids := make([]string, len(patches))
	for i, patch := range patches {
		if json.Unmarshal(patch["id"], &ids[i]) != nil || !wire.IsUUID(ids[i]) || patch["_version"] == nil {
			return problem.Invalid(problem.Generic, "items[%d] must have an id and a _version", i)
		}
		ids[i] = strings.ToLower(ids[i])
	}
	return cat.store.Perform(c, func(ctx context.Context, tx records.Tx) error { return cat.applyPatches(ctx, tx, ids, patches) })
}

func (cat *catalogue) applyPatches(ctx context.Context, tx records.Tx, ids []string, patches []records.Properties) error {
	stored, err := cat.items.Load(ctx, tx.Conn, ids)
	if err != nil {
		return err
	}
	patched := make([]*records.Record[item], len(ids))
	for i, id := range ids {
		old, ok := stored[id]
		if !ok {
			return problem.Text(http.StatusNotFound, "Item not found in database: %s", id)
		}
		if patched[i], err = old.Patched(patches[i]); err != nil {
			return err
		}
	}
	return cat.items.SaveOver(ctx, tx, records.Replace, stored, patched)
}
