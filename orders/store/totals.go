package store

import (
	"context"
	"fmt"
	"slices"

	"quire/internal/db/jsontable"
	"quire/internal/wire"
	"quire/tenant"
)

// Total adds up some lines in one currency.
type Total struct {
	// OrderID is set if the total is that of one order.
	OrderID        string       `json:"purchaseOrderId,omitempty" check:"uuid"`
	Currency       string       `json:"currency"`
	Lines          int          `json:"poLines"`
	Copies         int          `json:"quantity"`
	EstimatedPrice wire.Decimal `json:"estimatedPrice"`
}

// Sum says which lines to add up.
type Sum struct {
	// Found is a search of Table, which is Orders or Lines.
	Table jsontable.Table
	Found *jsontable.Result
	// Member, unless empty, leaves out the lines that this member does not see.
	Member string
	// PerOrder takes only the search's page, and gives each order its own totals.
	PerOrder bool
}

// Totals adds up lines by currency, in one statement.
func Totals(ctx context.Context, conn tenant.Conn, sum Sum) ([]Total, error) {
	matches, args := sum.Found.Matches()
	column, order := "id", "NULL::uuid"
	if sum.Table.Name == Orders.Name {
		column = "order_id"
	}
	if sum.PerOrder {
		order = "order_id"
		matches, args = sum.Found.PageMatches()
	}
	where := "line." + column + " IN (" + matches + ")"
	if sum.Member != "" {
		args = append(slices.Clone(args), sum.Member)
		where += fmt.Sprintf(" AND EXISTS (SELECT FROM {tenant}.member_line m WHERE m.line_id = line.id AND m.tenant_id = $%d::text)", len(args))
	}
	totals, err := jsontable.Select[Total](ctx, conn, `
		SELECT jsonb_build_object('purchaseOrderId', order_id, 'currency', cost->>'currency', 'poLines', count(*),
			'quantity', coalesce(sum((cost->>'quantityPhysical')::numeric), 0) + coalesce(sum((cost->>'quantityElectronic')::numeric), 0),
			'estimatedPrice', coalesce(sum((cost->>'poLineEstimatedPrice')::numeric), 0))
		FROM (SELECT `+order+` AS order_id, line.doc->'cost' AS cost FROM {tenant}.po_line line WHERE `+where+` OFFSET 0) AS summed
		GROUP BY order_id, cost->>'currency' ORDER BY order_id, cost->>'currency'`, args...)
	if err != nil {
		return nil, fmt.Errorf("add up lines: %w", err)
	}
	return totals, nil
}
