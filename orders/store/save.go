package store

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/lib/pq"

	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/tenant"
)

// Save writes all changes in one transaction, with a few statements for each 10,000 records.
// A change that breaks a key is a 400 problem.
func Save(ctx context.Context, conn tenant.Conn, changes *orders.Changes) error {
	return Explain(conn.Tx(ctx, func(tx tenant.Conn) error {
		if err := keepToIndexes(ctx, tx, changes); err != nil {
			return err
		}
		duplicates, heirs := watchDuplicates(changes), inheritanceOf(changes)
		if err := duplicates.before(ctx, tx); err != nil {
			return err
		}
		if err := heirs.lock(ctx, tx); err != nil {
			return err
		}
		if err := write(ctx, tx, Orders, changes.Orders); err != nil {
			return err
		}
		if err := write(ctx, tx, Lines, changes.Lines); err != nil {
			return err
		}
		if err := write(ctx, tx, Titles, changes.Titles); err != nil {
			return err
		}
		if err := heirs.apply(ctx, tx); err != nil {
			return err
		}
		if err := write(ctx, tx, Pieces, changes.Pieces); err != nil {
			return err
		}
		if err := indexMembers(ctx, tx, linesChangingMembers(changes)); err != nil {
			return err
		}
		if err := saveAlerts(ctx, tx, changes); err != nil {
			return err
		}
		if err := duplicates.after(ctx, tx); err != nil {
			return err
		}
		if err := writeItemLinks(ctx, tx, changes); err != nil {
			return err
		}
		if err := writeHistory(ctx, tx, changes); err != nil {
			return err
		}
		return reviseOrdersOfLines(ctx, tx, changes)
	}))
}

// manyRecords is the size of a save from which PostgreSQL may prefer to read a table through.
const manyRecords = 100

// keepToIndexes makes a large save find its rows by their keys. While an import fills the tables their statistics lag,
// and each batch would read all that the earlier ones wrote.
func keepToIndexes(ctx context.Context, tx tenant.Conn, changes *orders.Changes) error {
	if len(changes.Lines)+len(changes.Titles) < manyRecords {
		return nil
	}
	return tx.KeepToIndexes(ctx)
}

func write[T any, R interface {
	*T
	orders.Record
}](ctx context.Context, tx tenant.Conn, table jsontable.Table, changes []orders.Change[T]) error {
	var created, updated []*T
	var deleted []string
	for _, change := range changes {
		switch {
		case change.Before == nil:
			created = append(created, change.After)
		case change.After == nil:
			deleted = append(deleted, R(change.Before).Key())
		default:
			updated = append(updated, change.After)
		}
	}
	if len(deleted) > 0 {
		if _, err := tx.Exec(ctx, `DELETE FROM `+table.Name+` WHERE id = ANY($1)`, pq.Array(deleted)); err != nil {
			return fmt.Errorf("delete each %s: %w", table.Kind, err)
		}
	}
	err := execWithDocs(ctx, tx, updated, `
		UPDATE `+table.Name+` AS stored SET doc = given.doc, revision = revision + 1
		FROM jsonb_array_elements($1::jsonb) AS given (doc) WHERE stored.id = (given.doc->>'id')::uuid`)
	if err != nil {
		return fmt.Errorf("update each %s: %w", table.Kind, err)
	}
	err = execWithDocs(ctx, tx, created, `
		INSERT INTO `+table.Name+` (id, doc) SELECT (doc->>'id')::uuid, doc FROM jsonb_array_elements($1::jsonb) AS doc`)
	if err != nil {
		return fmt.Errorf("insert each %s: %w", table.Kind, err)
	}
	return nil
}

// recordsInStatement bounds the memory that the text of a statement's records takes.
const recordsInStatement = 10_000

func execWithDocs[T any](ctx context.Context, tx tenant.Conn, records []*T, statement string) error {
	for batch := range slices.Chunk(records, recordsInStatement) {
		docs, err := wire.Marshal(batch)
		if err != nil {
			return err
		}
		if _, err := tx.Exec(ctx, statement, string(docs)); err != nil {
			return err
		}
	}
	return nil
}

// reviseOrdersOfLines moves an order's revision on when only its lines changed, as they are part of its ETag.
func reviseOrdersOfLines(ctx context.Context, tx tenant.Conn, changes *orders.Changes) error {
	written := map[string]bool{}
	for _, order := range changes.Orders {
		written[order.Latest().ID] = true
	}
	var ids []string
	for _, line := range changes.Lines {
		if id := line.Latest().OrderID; !written[id] {
			ids, written[id] = append(ids, id), true
		}
	}
	if len(ids) == 0 {
		return nil
	}
	if _, err := tx.Exec(ctx, `UPDATE {tenant}.purchase_order SET revision = revision + 1 WHERE id = ANY($1)`, pq.Array(ids)); err != nil {
		return fmt.Errorf("revise orders: %w", err)
	}
	return nil
}

// Explain turns the violation of a key into the problem that a client can act on. Other errors pass through.
// A deferred key fails at the commit, so whoever owns the transaction calls it too.
func Explain(err error) error {
	constraint, violated := jsontable.Violation(err)
	if !violated || problem.StatusOf(err) != 0 {
		return err
	}
	if constraint == "purchase_order_number_key" {
		return problem.BadRequest("poNumberNotUnique", "Another order already has this number").Because(err)
	}
	for _, table := range []jsontable.Table{Orders, Lines, Titles, Pieces} {
		if constraint == strings.TrimPrefix(table.Name, "{tenant}.")+"_pkey" {
			return orders.IDTaken(table.Kind).Because(err)
		}
	}
	message, known := map[string]string{
		"alert_type_fkey":      "An alertTypeId names no alert type",
		"po_line_order_fkey":   "The purchaseOrderId names no order",
		"po_line_package_fkey": "A packagePoLineId must name an order line that exists and stays",
		"title_line_fkey":      "The title's poLineId names no order line",
		"piece_line_fkey":      "The piece's poLineId names no order line",
		"piece_title_fkey":     "The piece's titleId names no title",
	}[constraint]
	if !known {
		return err
	}
	return problem.BadRequest(problem.Generic, "%s", message).Because(err)
}
