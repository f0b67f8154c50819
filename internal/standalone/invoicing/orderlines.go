package invoicing

import (
	"context"
	"fmt"
	"net/http"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/orders"
)

// orderLine is what an invoice needs to know of an order line and its order.
type orderLine struct {
	ID          string               `db:"id"`
	Number      string               `db:"number"`
	Payment     orders.PaymentStatus `db:"payment"`
	OrderID     string               `db:"order_id"`
	OrderNumber string               `db:"order_number"`
	OrderStatus orders.Workflow      `db:"order_status"`
	Ongoing     bool                 `db:"ongoing"`
	UnitIDs     pq.StringArray       `db:"unit_ids"`
}

// orderLines returns those of the order lines that exist.
func (r *request) orderLines(ctx context.Context, ids []string) (found []orderLine, err error) {
	err = r.ordersConn().Select(ctx, &found, `
		SELECT l.id, coalesce(l.doc ->> 'poLineNumber', '') AS number, coalesce(l.doc ->> 'paymentStatus', '') AS payment, l.order_id,
			coalesce(o.doc ->> 'poNumber', '') AS order_number, coalesce(o.doc ->> 'workflowStatus', '') AS order_status,
			o.doc @> '{"orderType": "Ongoing"}' AS ongoing, ARRAY(SELECT jsonb_array_elements_text(o.doc -> 'acqUnitIds')) AS unit_ids
		FROM {tenant}.po_line l JOIN {tenant}.purchase_order o ON o.id = l.order_id WHERE l.id = ANY($1::uuid[]) ORDER BY l.id`, pq.Array(ids))
	if err != nil {
		return nil, fmt.Errorf("read the order lines: %w", err)
	}
	return found, nil
}

func orderLineIDs(lines []*lineRecord) []string {
	return collect.DistinctBy(lines, func(l *lineRecord) string { return l.Fields.OrderLineID })
}

// checkOrderLine refuses an order line that does not exist, or that the user may not read.
func (r *request) checkOrderLine(ctx context.Context, id string) error {
	found, err := r.orderLines(ctx, []string{id})
	if err != nil {
		return err
	}
	if len(found) == 0 {
		return problem.New(http.StatusNotFound, "poLineNotFound", "There is no order line with the id %s", id).With("poLineId", id)
	}
	return r.units.Allow(orders.Read, found[0].UnitIDs)
}

// linkOrders links an invoice to the orders that its stored lines bill, and to no others. It returns their numbers.
func (r *request) linkOrders(ctx context.Context, invoiceID string) ([]string, error) {
	var ids []string
	if err := r.tx.Select(ctx, &ids, `SELECT po_line_id FROM {tenant}.invoice_line WHERE invoice_id = $1 AND po_line_id IS NOT NULL`, invoiceID); err != nil {
		return nil, fmt.Errorf("read the order lines of invoice %s: %w", invoiceID, err)
	}
	billed, err := r.orderLines(ctx, ids)
	if err != nil {
		return nil, err
	}
	_, err = r.ordersConn().Exec(ctx, `
		WITH dropped AS (DELETE FROM {tenant}.order_invoice WHERE invoice_id = $1 AND order_id <> ALL($2::uuid[]))
		INSERT INTO {tenant}.order_invoice (id, doc)
		SELECT id, jsonb_build_object('id', id, 'purchaseOrderId', order_id, 'invoiceId', $1::uuid)
		FROM (SELECT gen_random_uuid() AS id, unnest($2::uuid[]) AS order_id) link
		ON CONFLICT (order_id, invoice_id) DO NOTHING`,
		invoiceID, append(pq.StringArray{}, collect.DistinctBy(billed, func(l orderLine) string { return l.OrderID })...))
	if err != nil {
		return nil, fmt.Errorf("link invoice %s to its orders: %w", invoiceID, err)
	}
	return collect.DistinctBy(billed, func(l orderLine) string { return l.OrderNumber }), nil
}
