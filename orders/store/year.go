package store

import (
	"github.com/lib/pq"

	"quire/internal/wire"
)

// OfYear hides all lines but the given ones and those that were ordered in a fiscal year. An order without funds names
// no year, so its date counts.
func (v View) OfYear(yearID string, start, end wire.Time, lineIDs []string) View {
	v.Narrowing = v.Narrowing.And(Lines, `(po_line.id IN (SELECT unnest($1::uuid[])) OR po_line.order_id IN (
		SELECT o.id FROM {tenant}.purchase_order o WHERE o.doc->>'workflowStatus' <> 'Pending' AND coalesce(
			o.doc->>'fiscalYearId' = $2::text, (o.doc->>'dateOrdered')::timestamptz BETWEEN $3::timestamptz AND $4::timestamptz)))`,
		pq.Array(lineIDs), yearID, start.Time, end.Time)
	return v
}
