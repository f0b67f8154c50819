package store

import (
	"context"
	"fmt"
	"time"

	"github.com/lib/pq"

	"quire/internal/db/cql"
	"quire/orders"
	"quire/tenant"
)

// ItemIndex is the CQL index that finds a line by one of its inventory items.
const ItemIndex = "inventoryItemId"

var (
	itemLinkFields = cql.Table{Name: "{tenant}.item_link", Keys: map[string]string{ItemIndex: "inventory_item_id"}}
	itemsOfLine    = cql.Join{Table: &itemLinkFields, On: "item_link.po_line_id = po_line.id"}
)

// givenLinks reads the arguments of linkArgs. A link's line is NULL unless it is here, and then stays until the commit.
const givenLinks = `
	WITH line AS MATERIALIZED (SELECT id FROM {tenant}.po_line WHERE id = ANY(array_remove($3::text[], '')::uuid[]) FOR KEY SHARE),
	given AS (
		SELECT item_id, tenant_id, line.id AS line_id
		FROM unnest($1::uuid[], $2::text[], $3::text[]) AS link (item_id, tenant_id, line_id)
		LEFT JOIN line ON line.id = nullif(link.line_id, '')::uuid)`

// putLinks writes the rows of wanted in the order of their keys, so that writers cannot deadlock.
const putLinks = `
	INSERT INTO {tenant}.item_link AS stored (inventory_item_id, inventory_item_tenant_id, po_line_id, created_by)
	SELECT DISTINCT ON (item_id, tenant_id) item_id, tenant_id, line_id, nullif($4::text, '')::uuid
	FROM wanted ORDER BY item_id, tenant_id
	ON CONFLICT (inventory_item_id, inventory_item_tenant_id) DO UPDATE
	SET po_line_id = excluded.po_line_id, created_by = excluded.created_by, creation_date = excluded.creation_date`

func linkArgs(links []orders.ItemLink, userID string) []any {
	var items, tenants, lines pq.StringArray
	for _, link := range links {
		items, tenants, lines = append(items, link.ItemID), append(tenants, link.TenantID), append(lines, link.LineID)
	}
	return []any{items, tenants, lines, userID}
}

// writeItemLinks stores the links of a use case. An item has one line, so its links in other tenants are emptied.
// A cleared link stays as an empty row, which tells KeepSeenLinks that what it saw earlier is out of date.
func writeItemLinks(ctx context.Context, tx tenant.Conn, changes *orders.Changes) error {
	links := changes.ItemLinks(tx.Tenant)
	if len(links) == 0 {
		return nil
	}
	_, err := tx.Exec(ctx, givenLinks+`,
		candidate AS (
			SELECT * FROM given
			UNION ALL
			SELECT inventory_item_id, inventory_item_tenant_id, NULL FROM {tenant}.item_link
			WHERE inventory_item_id = ANY(ARRAY(SELECT item_id FROM given WHERE line_id IS NOT NULL)) AND po_line_id IS NOT NULL),
		wanted AS (SELECT DISTINCT ON (item_id, tenant_id) * FROM candidate ORDER BY item_id, tenant_id, line_id NULLS LAST)`+putLinks+`
		WHERE stored.po_line_id IS NULL OR stored.po_line_id IS DISTINCT FROM excluded.po_line_id`,
		linkArgs(links, changes.UserID)...)
	if err != nil {
		return fmt.Errorf("link items to their lines: %w", err)
	}
	return nil
}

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

// TenantsOfItems returns a link without an item for each tenant in which one of the lines has items.
func TenantsOfItems(ctx context.Context, conn tenant.Conn, lineIDs []string) (links []orders.ItemLink, err error) {
	if len(lineIDs) == 0 {
		return nil, nil
	}
	err = conn.Select(ctx, &links, `
		SELECT DISTINCT inventory_item_tenant_id AS tenantid, po_line_id AS lineid FROM {tenant}.item_link WHERE po_line_id = ANY($1)`, pq.Array(lineIDs))
	if err != nil {
		return nil, fmt.Errorf("find the tenants of lines' items: %w", err)
	}
	return links, nil
}

// Sighting is what inventory said about the lines of some items.
type Sighting struct {
	// At is the database's time before inventory was asked.
	At     time.Time
	UserID string
	Links  []orders.ItemLink
}

// NewSighting starts a Sighting. Call it before asking inventory.
func NewSighting(ctx context.Context, conn tenant.Conn, userID string) (*Sighting, error) {
	seen := &Sighting{UserID: userID}
	if err := conn.Get(ctx, &seen.At, `SELECT clock_timestamp()`); err != nil {
		return nil, fmt.Errorf("read the database's clock: %w", err)
	}
	return seen, nil
}

// KeepSeenLinks stores the links whose line is here, and returns their number. It changes no item that is linked
// to a line already, and no empty row that is newer than the sighting.
func KeepSeenLinks(ctx context.Context, conn tenant.Conn, seen *Sighting) (linked int, err error) {
	if len(seen.Links) == 0 {
		return 0, nil
	}
	err = conn.Get(ctx, &linked, givenLinks+`,
		wanted AS (
			SELECT * FROM given WHERE line_id IS NOT NULL AND NOT EXISTS (
				SELECT FROM {tenant}.item_link WHERE inventory_item_id = item_id AND inventory_item_id = ANY($1::uuid[])
				AND po_line_id IS NOT NULL AND (inventory_item_tenant_id = tenant_id OR po_line_id <> line_id))),
		written AS (`+putLinks+` WHERE stored.po_line_id IS NULL AND stored.creation_date < $5)
		SELECT count(line_id) FROM given`, append(linkArgs(seen.Links, seen.UserID), seen.At)...)
	if err != nil {
		return 0, fmt.Errorf("store the links that inventory has: %w", err)
	}
	return linked, nil
}

// unanswered picks those of the items $1 about which the table cannot answer a question from the tenant $2.
// A member asks about its own items only, so its empty rows answer nobody else. $3 is the tenant that keeps the orders.
const unanswered = `
	FROM (SELECT DISTINCT unnest($1::uuid[])) AS asked (item_id) WHERE NOT EXISTS (
		SELECT FROM {tenant}.item_link WHERE inventory_item_id = item_id AND inventory_item_id = ANY($1::uuid[])
		AND (inventory_item_tenant_id = $2::text OR $2::text = $3::text AND po_line_id IS NOT NULL))`

// UnknownItems returns the items for which the table has no answer to a question from a tenant.
func UnknownItems(ctx context.Context, conn tenant.Conn, from string, itemIDs []string) (unknown []string, err error) {
	if err := conn.Select(ctx, &unknown, `SELECT item_id `+unanswered, pq.Array(itemIDs), from, conn.Tenant); err != nil {
		return nil, fmt.Errorf("look for item links: %w", err)
	}
	return unknown, nil
}

// KeepMisses answers "no line" from now on for those of the items that are still unknown to a tenant.
func KeepMisses(ctx context.Context, conn tenant.Conn, from, userID string, itemIDs []string) error {
	_, err := conn.Exec(ctx, `
		INSERT INTO {tenant}.item_link (inventory_item_id, inventory_item_tenant_id, created_by)
		SELECT item_id, $2::text, nullif($4::text, '')::uuid `+unanswered+` ORDER BY item_id ON CONFLICT DO NOTHING`,
		pq.Array(itemIDs), from, conn.Tenant, userID)
	if err != nil {
		return fmt.Errorf("note the items that have no line: %w", err)
	}
	return nil
}
