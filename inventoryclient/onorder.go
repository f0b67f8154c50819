package inventoryclient

import (
	"cmp"
	"context"
	"net/url"
	"strconv"

	"github.com/google/uuid"

	"quire/internal/db/cql"
	"quire/internal/folio/okapi"
)

// ItemsOnOrder is ItemsNamingLines for the items that are On order.
func (inv *Inventory) ItemsOnOrder(ctx context.Context, afterID string, limit int) ([]Item, error) {
	query := `status.name=="On order" and purchaseOrderLineIdentifier="" and id>` + cql.Quote(cmp.Or(afterID, uuid.Nil.String())) + " sortBy id"
	parameters := url.Values{"query": {query}, "limit": {strconv.Itoa(limit)}, "totalRecords": {"none"}}
	var page okapi.Page
	if err := inv.client.okapi.Get(ctx, inv.caller, itemTable.path, parameters, &page); err != nil {
		return nil, err
	}
	return okapi.Records[Item](page, itemTable.key)
}

// ShelvedItemsOfLines is ItemsOfLines with each item's effective location.
func (inv *Inventory) ShelvedItemsOfLines(ctx context.Context, lineIDs []string) ([]ShelvedItem, error) {
	return findBy[ShelvedItem](ctx, inv, itemTable, "purchaseOrderLineIdentifier", lineIDs)
}
