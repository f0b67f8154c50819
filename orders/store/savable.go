package store

import (
	"context"
	"fmt"
	"slices"

	"github.com/lib/pq"

	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/tenant"
)

// longestTenantID is the longest name of a schema, which no tenant's id can exceed.
const longestTenantID = 63

// CheckIndexable refuses a new value that is too long for an index. Tenants' ids are the only such values: every other
// indexed text is a UUID, has a pattern, or is cut or hashed by its index.
func CheckIndexable(changes *orders.Changes) error {
	var faults problem.List
	check := func(field, value string, stored ...string) {
		if len(value) > longestTenantID && !slices.Contains(stored, value) {
			faults.Add(problem.Invalid("valueTooLong", "The %s cannot name a tenant: it is longer than %d bytes", field, longestTenantID).With("field", field))
		}
	}
	for _, line := range changes.Lines {
		stored := locatedIn(line.Before)
		for _, id := range locatedIn(line.After) {
			check("locations.tenantId", id, stored...)
		}
	}
	for _, piece := range changes.Pieces {
		was, now := wire.Value(piece.Before), wire.Value(piece.After)
		check("receivingTenantId", now.TenantID, was.TenantID)
		if now.BindItemID == was.BindItemID {
			check("bindItemTenantId", now.BindItemTenantID, was.BindItemTenantID)
		} else {
			check("bindItemTenantId", now.BindItemTenantID)
		}
	}
	return faults.Err()
}

// CheckNewIDs refuses a new line, title or piece with the id of a stored one, which Save would find out only at the commit.
func CheckNewIDs(ctx context.Context, conn tenant.Conn, changes *orders.Changes) error {
	lines, titles, pieces := newIDs(changes.Lines), newIDs(changes.Titles), newIDs(changes.Pieces)
	if len(lines)+len(titles)+len(pieces) == 0 {
		return nil
	}
	var taken []int
	err := conn.Select(ctx, &taken, `
		SELECT 0 FROM {tenant}.po_line WHERE id = ANY($1)
		UNION SELECT 1 FROM {tenant}.title WHERE id = ANY($2)
		UNION SELECT 2 FROM {tenant}.piece WHERE id = ANY($3)`, pq.Array(lines), pq.Array(titles), pq.Array(pieces))
	if err != nil {
		return fmt.Errorf("look for ids that are taken: %w", err)
	}
	if len(taken) > 0 {
		return orders.IDTaken([]string{Lines.Kind, Titles.Kind, Pieces.Kind}[slices.Min(taken)])
	}
	return nil
}

// newIDs leaves out a record that the changes also delete, as they do with one that moves to another order.
func newIDs[T any, R interface {
	*T
	orders.Record
}](changes []orders.Change[T]) (ids []string) {
	deleted := map[string]bool{}
	for _, change := range changes {
		switch change.Action() {
		case orders.Created:
			ids = append(ids, R(change.After).Key())
		case orders.Deleted:
			deleted[R(change.Before).Key()] = true
		default:
		}
	}
	return slices.DeleteFunc(ids, func(id string) bool { return deleted[id] })
}
