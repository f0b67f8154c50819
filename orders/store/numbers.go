package store

import (
	"context"
	"fmt"

	"github.com/lib/pq"

	"quire/tenant"
)

// NextNumbers uses up n numbers of the tenant's counter and returns them between prefix and suffix. It passes over
// those that someone has given an order by hand.
func NextNumbers(ctx context.Context, conn tenant.Conn, prefix, suffix string, n int) ([]string, error) {
	var numbers []string
	for len(numbers) < n {
		// Two statements, since Citus keeps the counter on the coordinator and the orders on a worker.
		var drawn, free []string
		err := conn.Select(ctx, &drawn, `SELECT $1::text || nextval('{tenant}.po_number') || $2::text FROM generate_series(1, $3::int)`,
			prefix, suffix, n-len(numbers))
		if err == nil {
			err = conn.Select(ctx, &free, `
				SELECT number FROM unnest($1::text[]) WITH ORDINALITY AS drawn (number, position)
				WHERE NOT EXISTS (SELECT FROM {tenant}.purchase_order WHERE lower(doc->>'poNumber') = lower(number)) ORDER BY position`, pq.Array(drawn))
		}
		if err != nil {
			return nil, fmt.Errorf("draw order numbers: %w", err)
		}
		numbers = append(numbers, free...)
	}
	return numbers, nil
}

// NumberTaken reports whether an order other than exceptID has the number, in any case.
func NumberTaken(ctx context.Context, conn tenant.Conn, number, exceptID string) (taken bool, err error) {
	err = conn.Get(ctx, &taken, `
		SELECT EXISTS (SELECT FROM {tenant}.purchase_order WHERE lower(doc->>'poNumber') = lower($1) AND id::text <> $2)`,
		number, exceptID)
	if err != nil {
		return false, fmt.Errorf("look for order number %s: %w", number, err)
	}
	return taken, nil
}
