package store

import (
	"context"
	"fmt"

	"github.com/lib/pq"

	"quire/orders"
	"quire/tenant"
)

// LinksOfItems returns the link of each of the items that has a line, by the item's id.
func LinksOfItems(ctx context.Context, conn tenant.Conn, itemIDs []string) (map[string]orders.ItemLink, error) {
	var found []orders.ItemLink
	err := conn.Select(ctx, &found, `
		SELECT inventory_item_id AS itemid, inventory_item_tenant_id AS tenantid, po_line_id AS lineid
		FROM {tenant}.item_link WHERE inventory_item_id = ANY($1) AND po_line_id IS NOT NULL`, pq.Array(itemIDs))
	if err != nil {
		return nil, fmt.Errorf("read the links of items: %w", err)
	}
	links := make(map[string]orders.ItemLink, len(found))
	for _, link := range found {
		links[link.ItemID] = link
	}
	return links, nil
}
