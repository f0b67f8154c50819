package store

import (
	"context"
	"fmt"

	"quire/orders"
	"quire/tenant"
)

// RoutedLine is the line of a routing list.
type RoutedLine struct {
	Line orders.Line
	// UnitIDs are those of the line's order.
	UnitIDs []string
	// OtherLists counts the line's other routing lists.
	OtherLists int
}

// LockRoutedLine returns a list's line, or a 404 problem. Transactions that call it for one line take turns.
func LockRoutedLine(ctx context.Context, tx tenant.Conn, list *orders.RoutingList) (*RoutedLine, error) {
	if _, err := tx.Exec(ctx, `SELECT FROM {tenant}.po_line WHERE id = $1 FOR NO KEY UPDATE`, list.LineID); err != nil {
		return nil, fmt.Errorf("lock line %s: %w", list.LineID, err)
	}
	stored, err := View{Conn: tx}.Get(ctx, Lines, list.LineID)
	if err != nil {
		return nil, err
	}
	routed := RoutedLine{UnitIDs: stored.UnitIDs}
	if err := stored.Decode(&routed.Line); err != nil {
		return nil, err
	}
	err = tx.Get(ctx, &routed.OtherLists, `SELECT count(*) FROM {tenant}.routing_list WHERE line_id = $1 AND id <> $2`, list.LineID, list.ID)
	if err != nil {
		return nil, fmt.Errorf("count the routing lists of line %s: %w", list.LineID, err)
	}
	return &routed, nil
}
