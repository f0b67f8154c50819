package catalogue

import (
	"cmp"
	"context"
	"fmt"

	"github.com/lib/pq"

	"quire/internal/standalone/records"
)

type holding struct {
	HRID                string `json:"hrid,omitempty"`
	InstanceID          string `json:"instanceId" check:"required,uuid"`
	SourceID            string `json:"sourceId" check:"required,uuid"`
	PermanentLocationID string `json:"permanentLocationId" check:"required,uuid"`
	TemporaryLocationID string `json:"temporaryLocationId,omitempty" check:"uuid"`
	EffectiveLocationID string `json:"effectiveLocationId" check:"readonly"`
}

func (cat *catalogue) newHoldings() *records.Collection[holding] {
	holdings := records.Plain[holding](cat.store, "holdings_record", "holdingsRecords")
	holdings.Table.Keys = map[string]string{
		"instanceId": "instance_id", "sourceId": "source_id",
		"permanentLocationId": "permanent_location_id", "temporaryLocationId": "temporary_location_id",
	}
	holdings.Versioned = true
	holdings.References = []records.Reference[holding]{
		records.Refers("instanceId", "instance", func(h *holding) string { return h.InstanceID }),
		records.Refers("permanentLocationId", "location", func(h *holding) string { return h.PermanentLocationID }),
		records.Refers("temporaryLocationId", "location", func(h *holding) string { return h.TemporaryLocationID }),
		records.Refers("sourceId", "holdings_records_source", func(h *holding) string { return h.SourceID }),
	}
	holdings.Others, holdings.Prepare, holdings.Replaced = cat.centralAbove, cat.prepareHoldings, cat.rewriteItems
	return holdings
}

func (cat *catalogue) prepareHoldings(ctx context.Context, tx records.Tx, changes []records.Change[holding]) error {
	instanceIDs := make([]string, len(changes))
	for i, change := range changes {
		h := &change.New.Fields
		h.EffectiveLocationID = cmp.Or(h.TemporaryLocationID, h.PermanentLocationID)
		instanceIDs[i] = h.InstanceID
	}
	for _, central := range tx.Others {
		if _, err := cat.makeShadows(ctx, tx, central, instanceIDs); err != nil {
			return err
		}
	}
	return assignHRIDs(ctx, tx, changes, "holdings_record_hrid", "ho", func(h *holding) *string { return &h.HRID })
}

// effectiveLocations returns where the holdings are, by their ids.
func effectiveLocations(ctx context.Context, tx records.Tx, holdingIDs []string) (map[string]string, error) {
	var rows []struct{ ID, Location string }
	err := tx.Select(ctx, &rows, `
		SELECT id, doc ->> 'effectiveLocationId' AS location FROM {tenant}.holdings_record WHERE id = ANY($1::uuid[])`, pq.Array(holdingIDs))
	if err != nil {
		return nil, fmt.Errorf("read the locations of holdings: %w", err)
	}
	locations := make(map[string]string, len(rows))
	for _, row := range rows {
		locations[row.ID] = row.Location
	}
	return locations, nil
}

// rewriteItems saves again the items of holdings that moved. As in FOLIO, that raises their _version.
func (cat *catalogue) rewriteItems(ctx context.Context, tx records.Tx, changes []records.Change[holding]) error {
	var moved []string
	for _, change := range changes {
		before, after := change.Old.Fields, change.New.Fields
		if before.InstanceID != after.InstanceID || before.EffectiveLocationID != after.EffectiveLocationID {
			moved = append(moved, change.New.ID)
		}
	}
	items, err := cat.items.Where(ctx, tx.Conn, `holdings_record_id = ANY($1::uuid[])`, pq.Array(moved))
	if err != nil {
		return err
	}
	return cat.items.SaveIn(ctx, tx, records.Replace, items...)
}
