package store

import (
	"context"
	"fmt"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/orders"
	"quire/tenant"
)

// Size is how many lines an order has, and for how many copies opening it makes pieces.
type Size struct {
	OrderID       string `db:"order_id"`
	Lines, Copies int
}

// Sizes measures orders without loading them. One that has no lines, or does not exist, is left out.
func Sizes(ctx context.Context, conn tenant.Conn, orderIDs []string) (map[string]Size, error) {
	var sizes []Size
	err := conn.Select(ctx, &sizes, `
		SELECT order_id, count(*) AS lines, least($2, coalesce(sum(
			coalesce((doc#>>'{cost,quantityPhysical}')::numeric, 0) + coalesce((doc#>>'{cost,quantityElectronic}')::numeric, 0)
		) FILTER (WHERE doc->'checkinItems' IS DISTINCT FROM 'true'), 0))::int AS copies
		FROM {tenant}.po_line WHERE order_id = ANY($1) GROUP BY order_id`, pq.Array(orderIDs), orders.MaxPieces)
	if err != nil {
		return nil, fmt.Errorf("measure orders: %w", err)
	}
	return collect.IndexBy(sizes, func(size Size) string { return size.OrderID }), nil
}
