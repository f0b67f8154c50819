// Package store holds all SQL on orders, lines, titles and pieces.
package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/lib/pq"

	"quire/internal/admission"
	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/tenant"
)

// PieceLimitExceeded is the code with which LoadPieces refuses too many pieces of several orders.
const PieceLimitExceeded = "pieceLimitExceeded"

// row is a record of any kind, with the order that it belongs to.
type row struct {
	Kind, OrderID, ID string
	Revision          int64
	Doc               []byte
	// Piece stands in for Doc. Pieces can be so many that they are decoded as they arrive.
	Piece *orders.Piece
}

// keep takes a copy of the row's document. A piece shares what it can with the row before.
func (r *row) keep(doc []byte, before *row) error {
	wire.Share(&r.Kind, &r.OrderID)
	if r.Kind != "piece" {
		r.Doc = slices.Clone(doc)
		return nil
	}
	r.Piece = new(orders.Piece)
	if err := json.Unmarshal(doc, r.Piece); err != nil {
		return fmt.Errorf("decode piece %s: %w", r.ID, err)
	}
	r.Piece.Share()
	if r.ID == r.Piece.ID {
		r.ID = r.Piece.ID // One copy of it.
	}
	if before != nil && before.Piece != nil && reflect.DeepEqual(before.Piece.Metadata, r.Piece.Metadata) {
		r.Piece.Metadata = before.Piece.Metadata
	}
	return nil
}

// loadRows is how every record gets into a dossier. Each is weighed before it is kept, and pieces are counted beside
// those of the dossiers that are loaded.
func loadRows(ctx context.Context, conn tenant.Conn, loaded []*orders.Dossier, query string, ids []string) ([]*row, error) {
	return admission.Reserving(ctx, func(fits func(int) bool) (kept []*row, err error) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		rows, err := conn.Query(ctx, query, pq.Array(ids))
		if err != nil {
			return nil, err
		}
		defer rows.Close()
		pieces := countPieces(loaded)
		var before *row
		for rows.Next() {
			r := &row{}
			var doc sql.RawBytes
			if err := rows.Scan(&r.Kind, &r.OrderID, &r.ID, &r.Revision, &doc); err != nil {
				return nil, err
			}
			if r.Kind == "piece" && !pieces.add(r.OrderID, 1) {
				cancel() // Or the driver would read the rest.
				return nil, problem.Invalid(PieceLimitExceeded,
					"The lines that this involves have over %d pieces, which is the limit for one operation. Take their orders one at a time", orders.MaxPieces)
			}
			if !fits(len(doc)) {
				continue
			}
			if err := r.keep(doc, before); err != nil {
				return nil, err
			}
			kept, before = append(kept, r), r
		}
		return kept, rows.Err()
	})
}

// pieceCount counts the pieces of one operation.
type pieceCount struct {
	total  int
	orders map[string]bool
}

func countPieces(dossiers []*orders.Dossier) *pieceCount {
	count := &pieceCount{orders: map[string]bool{}}
	for _, d := range dossiers {
		if len(d.Stored.Pieces) > 0 {
			count.add(d.Stored.Order.ID, len(d.Stored.Pieces))
		}
	}
	return count
}

// add reports whether the count is within the limit. One order always is: if it has grown past it, it can still be closed.
func (c *pieceCount) add(orderID string, pieces int) bool {
	c.total, c.orders[orderID] = c.total+pieces, true
	return c.total <= orders.MaxPieces || len(c.orders) == 1
}

// Dossiers loads orders with their lines, their invoice links and the titles of the lines that are not packages.
// An order that does not exist is left out.
func Dossiers(ctx context.Context, conn tenant.Conn, orderIDs []string) ([]*orders.Dossier, error) {
	rows, err := loadRows(ctx, conn, nil, `
		SELECT 'order' AS kind, id AS order_id, id, revision, doc FROM {tenant}.purchase_order WHERE id = ANY($1)
		UNION ALL
		SELECT 'line', order_id, id, revision, doc FROM {tenant}.po_line WHERE order_id = ANY($1)
		UNION ALL
		SELECT 'title', l.order_id, t.id, t.revision, t.doc FROM {tenant}.po_line l JOIN {tenant}.title t ON t.line_id = l.id
		WHERE l.order_id = ANY($1) AND l.doc->'isPackage' IS DISTINCT FROM 'true'
		UNION ALL
		SELECT 'invoice', order_id, invoice_id, 0, NULL FROM {tenant}.order_invoice WHERE order_id = ANY($1)`, orderIDs)
	if err != nil {
		return nil, fmt.Errorf("load orders: %w", err)
	}
	var dossiers []*orders.Dossier
	byOrder := collect.GroupBy(rows, func(r *row) string { return r.OrderID })
	for _, id := range orderIDs {
		if len(byOrder[id]) == 0 {
			continue
		}
		d := &orders.Dossier{Revisions: map[string]int64{}}
		if err := absorb(d, byOrder[id]); err != nil {
			return nil, err
		}
		orders.SortLines(d.Lines)
		orders.SortLines(d.Stored.Lines)
		dossiers = append(dossiers, d)
	}
	return dossiers, nil
}

// LoadPieces adds the pieces of some lines to their dossiers, with the titles that those pieces belong to.
func LoadPieces(ctx context.Context, conn tenant.Conn, dossiers []*orders.Dossier, lineIDs []string) error {
	return loadMore(ctx, conn, dossiers, `
		SELECT 'piece' AS kind, l.order_id, p.id, p.revision, p.doc, (p.doc->>'sequenceNumber')::bigint AS position
		FROM {tenant}.piece p JOIN {tenant}.po_line l ON l.id = p.line_id WHERE l.id = ANY($1)
		UNION ALL
		SELECT 'title', l.order_id, t.id, t.revision, t.doc, 0 FROM {tenant}.title t JOIN {tenant}.po_line l ON l.id = t.line_id
		WHERE l.id = ANY($1) AND EXISTS (SELECT FROM {tenant}.piece p WHERE p.title_id = t.id)`, lineIDs)
}

// LoadTitles adds titles to their dossiers. Each id names a title, or a line and so all of its titles.
func LoadTitles(ctx context.Context, conn tenant.Conn, dossiers []*orders.Dossier, ids []string) error {
	return loadMore(ctx, conn, dossiers, `
		SELECT 'title' AS kind, l.order_id, t.id, t.revision, t.doc, 0 AS position
		FROM {tenant}.title t JOIN {tenant}.po_line l ON l.id = t.line_id WHERE t.id = ANY($1) OR t.line_id = ANY($1)`, ids)
}

func loadMore(ctx context.Context, conn tenant.Conn, dossiers []*orders.Dossier, query string, ids []string) error {
	if len(ids) == 0 {
		return nil
	}
	query = "SELECT kind, order_id, id, revision, doc FROM (" + query + ") found ORDER BY position, id"
	rows, err := loadRows(ctx, conn, dossiers, query, ids)
	if err != nil {
		return fmt.Errorf("load titles and pieces: %w", err)
	}
	byOrder := collect.GroupBy(rows, func(r *row) string { return r.OrderID })
	for _, d := range dossiers {
		if d.Stored.Order == nil {
			continue
		}
		if err := absorb(d, byOrder[d.Stored.Order.ID]); err != nil {
			return err
		}
	}
	return nil
}

// absorb puts rows in a dossier. What it holds already may have been edited, and is left alone.
func absorb(d *orders.Dossier, rows []*row) (err error) {
	titles, pieces := orders.ByID(d.Stored.Titles), orders.ByID(d.Stored.Pieces)
	for _, r := range rows {
		d.Revisions[r.ID] = r.Revision
		switch {
		case r.Kind == "order":
			d.Stored.Order, d.Order, err = twice[orders.Order](r.Doc)
		case r.Kind == "invoice":
			d.InvoiceIDs = append(d.InvoiceIDs, r.ID)
		case r.Kind == "line":
			err = appendTwice(&d.Stored.Lines, &d.Lines, r.Doc)
		case r.Kind == "title" && titles[r.ID] == nil:
			err = appendTwice(&d.Stored.Titles, &d.Titles, r.Doc)
		case r.Kind == "piece" && pieces[r.ID] == nil:
			d.Stored.Pieces, d.Pieces = append(d.Stored.Pieces, r.Piece), append(d.Pieces, r.Piece.Copy())
		}
		if err != nil {
			return fmt.Errorf("decode %s %s: %w", r.Kind, r.ID, err)
		}
	}
	return nil
}

// twice decodes a document into two records that share nothing: one to keep and one to edit.
func twice[T any](doc []byte) (stored, working *T, err error) {
	stored, working = new(T), new(T)
	return stored, working, errors.Join(json.Unmarshal(doc, stored), json.Unmarshal(doc, working))
}

func appendTwice[T any](stored, working *[]*T, doc []byte) error {
	first, second, err := twice[T](doc)
	*stored, *working = append(*stored, first), append(*working, second)
	return err
}

// Owner is the order and line that a line, title or piece belongs to.
type Owner struct {
	OrderID string `db:"order_id"`
	LineID  string `db:"line_id"`
}

// LineOwners finds the owners of lines by their ids. An id that names no line is left out.
func LineOwners(ctx context.Context, conn tenant.Conn, ids []string) (map[string]Owner, error) {
	return owners(ctx, conn, `SELECT id, order_id, id AS line_id FROM {tenant}.po_line WHERE id = ANY($1)`, ids)
}

// TitleOwners is LineOwners for titles.
func TitleOwners(ctx context.Context, conn tenant.Conn, ids []string) (map[string]Owner, error) {
	return owners(ctx, conn, `
		SELECT t.id, l.order_id, t.line_id FROM {tenant}.title t JOIN {tenant}.po_line l ON l.id = t.line_id WHERE t.id = ANY($1)`, ids)
}

// PieceOwners is LineOwners for pieces.
func PieceOwners(ctx context.Context, conn tenant.Conn, ids []string) (map[string]Owner, error) {
	return owners(ctx, conn, `
		SELECT p.id, l.order_id, p.line_id FROM {tenant}.piece p JOIN {tenant}.po_line l ON l.id = p.line_id WHERE p.id = ANY($1)`, ids)
}

func owners(ctx context.Context, conn tenant.Conn, query string, ids []string) (map[string]Owner, error) {
	var rows []struct {
		ID string `db:"id"`
		Owner
	}
	if err := conn.Select(ctx, &rows, query, pq.Array(ids)); err != nil {
		return nil, fmt.Errorf("find the orders of records: %w", err)
	}
	found := make(map[string]Owner, len(rows))
	for _, r := range rows {
		found[r.ID] = r.Owner
	}
	return found, nil
}
