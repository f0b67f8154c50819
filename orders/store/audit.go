package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/lib/pq"

	"quire/orders"
	"quire/tenant"
)

// WholeOrders reads orders with all their lines, titles and pieces as of one moment, for reading only.
// An order that does not exist is left out.
func WholeOrders(ctx context.Context, conn tenant.Conn, orderIDs []string) (whole []*orders.Records, err error) {
	rows, err := conn.Query(ctx, `
		WITH line AS MATERIALIZED (SELECT id, order_id FROM {tenant}.po_line WHERE order_id = ANY($1))
		SELECT 'order', id, doc FROM {tenant}.purchase_order WHERE id = ANY($1)
		UNION ALL SELECT 'line', order_id, doc FROM {tenant}.po_line WHERE order_id = ANY($1)
		UNION ALL SELECT 'title', order_id, doc FROM line, LATERAL (SELECT doc FROM {tenant}.title WHERE line_id = line.id OFFSET 0) t
		UNION ALL SELECT 'piece', order_id, doc FROM line, LATERAL (
			SELECT doc FROM {tenant}.piece WHERE line_id = line.id ORDER BY (doc->>'sequenceNumber')::bigint, id) p`, pq.Array(orderIDs))
	if err != nil {
		return nil, fmt.Errorf("read whole orders: %w", err)
	}
	defer func() { err = errors.Join(err, rows.Close()) }()
	byID := map[string]*orders.Records{}
	for rows.Next() {
		var kind, orderID string
		var doc sql.RawBytes
		if err := rows.Scan(&kind, &orderID, &doc); err != nil {
			return nil, fmt.Errorf("read whole orders: %w", err)
		}
		if byID[orderID] == nil {
			byID[orderID] = &orders.Records{}
		}
		if err := json.Unmarshal(doc, placeFor(byID[orderID], kind)); err != nil {
			return nil, fmt.Errorf("decode a %s of the order %s: %w", kind, orderID, err)
		}
	}
	for _, id := range orderIDs {
		if records := byID[id]; records != nil {
			orders.SortLines(records.Lines)
			whole = append(whole, records)
		}
	}
	return whole, rows.Err()
}

// placeFor adds an empty record of a kind, and returns it to decode into.
func placeFor(r *orders.Records, kind string) any {
	switch kind {
	case "line":
		return appendNew(&r.Lines)
	case "title":
		return appendNew(&r.Titles)
	case "piece":
		return appendNew(&r.Pieces)
	}
	return &r.Order
}

func appendNew[T any](records *[]*T) *T {
	record := new(T)
	*records = append(*records, record)
	return record
}

// ReopenedOrders returns those of the orders whose history has a change from Closed to Open.
func ReopenedOrders(ctx context.Context, conn tenant.Conn, orderIDs []string) (reopened []string, err error) {
	err = conn.Select(ctx, &reopened, `
		SELECT DISTINCT record_id FROM {tenant}.history
		WHERE record_id = ANY($1) AND changes::jsonb @> '[{"field": "workflowStatus", "from": "Closed", "to": "Open"}]'`, pq.Array(orderIDs))
	if err != nil {
		return nil, fmt.Errorf("look for reopened orders: %w", err)
	}
	return reopened, nil
}

// InvoicedOrders returns those of the orders that are linked to an invoice.
func InvoicedOrders(ctx context.Context, conn tenant.Conn, orderIDs []string) (invoiced []string, err error) {
	if err := conn.Select(ctx, &invoiced, `SELECT DISTINCT order_id FROM {tenant}.order_invoice WHERE order_id = ANY($1)`, pq.Array(orderIDs)); err != nil {
		return nil, fmt.Errorf("look for invoiced orders: %w", err)
	}
	return invoiced, nil
}

// Links returns the links to some lines and those of some items. The result is never nil.
func Links(ctx context.Context, conn tenant.Conn, lineIDs, itemIDs []string) ([]orders.ItemLink, error) {
	const links = `SELECT inventory_item_id AS itemid, inventory_item_tenant_id AS tenantid, po_line_id AS lineid FROM {tenant}.item_link`
	found := []orders.ItemLink{}
	err := conn.Select(ctx, &found, links+` WHERE po_line_id = ANY($1)
		UNION `+links+` WHERE inventory_item_id = ANY($2) AND po_line_id IS NOT NULL`, pq.Array(lineIDs), pq.Array(itemIDs))
	if err != nil {
		return nil, fmt.Errorf("read item links: %w", err)
	}
	return found, nil
}
