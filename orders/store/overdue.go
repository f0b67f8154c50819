package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/lib/pq"

	"quire/internal/problem"
	"quire/tenant"
)

// overdue joins the pieces whose time is up, by calendar days in the zone $1, with their lines. An expected piece has
// its title's interval from its due date; a claimed or delayed one has its own from when it became so.
// Days are subtracted, not added, since an interval may be too long for any date.
const overdue = `
	FROM {tenant}.title JOIN {tenant}.piece ON piece.title_id = title.id JOIN {tenant}.po_line ON po_line.id = piece.line_id,
	LATERAL (SELECT piece.doc->>'receivingStatus' = 'Expected' AS expected) AS state
	WHERE title.doc->'claimingActive' = 'true' AND piece.doc->>'receivingStatus' IN ('Expected', 'Claim delayed', 'Claim sent')
	AND (now() AT TIME ZONE $1)::date
		- ((piece.doc->>CASE WHEN expected THEN 'receiptDate' ELSE 'statusUpdatedDate' END)::timestamptz AT TIME ZONE $1)::date
		>= (CASE WHEN expected THEN title.doc ELSE piece.doc END->>'claimingInterval')::numeric
	AND ` + stillAwaited

// ClaimsAnything reports whether any of the tenant's titles has claiming on.
func ClaimsAnything(ctx context.Context, conn tenant.Conn) (claims bool, err error) {
	if err := conn.Get(ctx, &claims, `SELECT EXISTS (SELECT FROM {tenant}.title WHERE doc->'claimingActive' = 'true')`); err != nil {
		return false, fmt.Errorf("look for titles with claiming on: %w", err)
	}
	return claims, nil
}

// OverdueOrders returns the orders that have a piece which is due to become Late today in a time zone.
func OverdueOrders(ctx context.Context, conn tenant.Conn, zone string) (ids []string, err error) {
	const invalidParameter = "22023"
	err = conn.Select(ctx, &ids, `SELECT DISTINCT po_line.order_id `+overdue+` ORDER BY 1`, zone)
	if failure, ok := errors.AsType[*pq.Error](err); ok && failure.Code == invalidParameter {
		return nil, problem.Invalid("unknownTimezone", "The tenant's locale has the unknown time zone %q", zone).Because(err)
	}
	if err != nil {
		return nil, fmt.Errorf("find the orders with overdue pieces: %w", err)
	}
	return ids, nil
}

// OverduePieces returns those pieces of some orders.
func OverduePieces(ctx context.Context, conn tenant.Conn, zone string, orderIDs []string) (ids []string, err error) {
	if err := conn.Select(ctx, &ids, `SELECT piece.id `+overdue+` AND po_line.order_id = ANY($2)`, zone, pq.Array(orderIDs)); err != nil {
		return nil, fmt.Errorf("find overdue pieces: %w", err)
	}
	return ids, nil
}
