package store

import (
	"bytes"
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"math"

	"github.com/lib/pq"

	"quire/internal/admission"
	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/orders"
	"quire/tenant"
)

// View is how one request sees a tenant's records.
type View struct {
	Conn tenant.Conn
	// Extended adds the fields that FOLIO lacks.
	Extended bool
	// Narrowing hides rows from every read of the view.
	Narrowing jsontable.Narrowing
}

// Stored is one record as a client gets it.
type Stored struct {
	Doc      []byte
	Revision int64
	// UnitIDs are the acquisition units that guard the record.
	UnitIDs []string
}

// Decode reads the document into a record.
func (s *Stored) Decode(record any) error {
	if err := json.Unmarshal(s.Doc, record); err != nil {
		return fmt.Errorf("decode a stored %T: %w", record, err)
	}
	return nil
}

// unitsOf is SQL for the acquisition units that guard a row: the order's for a line, the title's for a piece.
var unitsOf = map[string]string{
	Orders.Name: `purchase_order.doc->'acqUnitIds'`,
	Lines.Name:  `(SELECT o.doc->'acqUnitIds' FROM {tenant}.purchase_order o WHERE o.id = po_line.order_id)`,
	Titles.Name: `title.doc->'acqUnitIds'`,
	Pieces.Name: `(SELECT t.doc->'acqUnitIds' FROM {tenant}.title t WHERE t.id = piece.title_id)`,

	RoutingLists.Name: `(SELECT o.doc->'acqUnitIds' FROM {tenant}.po_line l JOIN {tenant}.purchase_order o ON o.id = l.order_id
		WHERE l.id = routing_list.line_id)`,
}

// withoutExtended is SQL for a row's document without the fields that FOLIO lacks.
var withoutExtended = map[string]string{
	Orders.Name:       jsontable.WithoutExtended[orders.Order](),
	Lines.Name:        jsontable.WithoutExtended[orders.Line](),
	Titles.Name:       jsontable.WithoutExtended[orders.Title](),
	Pieces.Name:       jsontable.WithoutExtended[orders.Piece](),
	RoutingLists.Name: jsontable.WithoutExtended[orders.RoutingList](),
}

// InUnits hides the table's rows that have acquisition units, but none of those given.
func (v View) InUnits(table jsontable.Table, unitIDs []string) View {
	guards := []string{unitsOf[table.Name]}
	if table.Kind == WrapperPieces.Kind || table.Kind == ReceivingHistory.Kind {
		// These show the order too.
		guards = append(guards, fromLine(unitsOf[Lines.Name]))
	}
	for _, units := range guards {
		v.Narrowing = v.Narrowing.And(table, `coalesce(nullif(`+units+`, '[]') ?| $1, true)`, pq.Array(unitIDs))
	}
	return v
}

// ReceivedIn hides the pieces that other tenants than those given receive.
func (v View) ReceivedIn(tenants []string) View {
	v.Narrowing = v.Narrowing.And(Pieces, `coalesce(piece.tenant_id = ANY($1), true)`, pq.Array(tenants))
	return v
}

// shown returns the table with the documents that the view gives out.
func (v View) shown(table jsontable.Table) jsontable.Table {
	switch {
	case v.Extended && table.Name == Orders.Name:
		table.Output = `doc || jsonb_build_object('numAlerts', ` + numAlerts + `)`
	case v.Extended && table.Name == Lines.Name:
		table.Output = `doc || jsonb_build_object('alerts', ` + alertsOfLine + `)`
	case table.Kind == WrapperPieces.Kind:
		table.Output = v.wrapperOutput()
	case table.Kind == ReceivingHistory.Kind:
		table.Output = v.historyOutput()
	case v.Extended:
		table.Output = "doc"
	default:
		table.Output = cmp.Or(withoutExtended[table.Name], "doc")
	}
	return table
}

// Find prepares a search of one of the tables.
func (v View) Find(table jsontable.Table, search jsontable.Search) (*jsontable.Result, error) {
	return v.shown(table).Find(v.Conn, search, v.narrowingOf(table))
}

// Get returns one record of a table, or a 404 problem.
func (v View) Get(ctx context.Context, table jsontable.Table, id string) (*Stored, error) {
	return v.get(ctx, v.shown(table), id)
}

// Read is Get for a request that only reads. A large record has to wait for room in memory.
func (v View) Read(ctx context.Context, table jsontable.Table, id string) (*Stored, error) {
	return admission.Reserving(ctx, func(fits func(int) bool) (*Stored, error) {
		stored, err := v.Get(ctx, table, id)
		if err == nil {
			fits(len(stored.Doc))
		}
		return stored, err
	})
}

// get puts the revision and units on a line before the document. So one statement under the view's narrowing reads
// all, and the document passes through unread.
func (v View) get(ctx context.Context, table jsontable.Table, id string) (*Stored, error) {
	table.Output = `concat(jsonb_build_array(revision, ` + unitsOf[table.Name] + `), chr(10), ` + table.Output + `)`
	packed, err := table.Get(ctx, v.Conn, id, v.narrowingOf(table))
	if err != nil {
		return nil, err
	}
	head, doc, _ := bytes.Cut(packed, []byte("\n"))
	stored := Stored{Doc: doc}
	if err := json.Unmarshal(head, &[]any{&stored.Revision, &stored.UnitIDs}); err != nil {
		return nil, fmt.Errorf("decode %s %s: %w", table.Kind, id, err)
	}
	return &stored, nil
}

// WholeOrder is an order with its lines, as of one moment.
type WholeOrder struct {
	orders.Composite
	Revision   int64
	InvoiceIDs []string
}

// Order returns an order with the lines that the view shows, or a 404 problem.
func (v View) Order(ctx context.Context, id string) (*WholeOrder, error) {
	return admission.Reserving(ctx, func(fits func(int) bool) (*WholeOrder, error) { return v.order(ctx, id, fits) })
}

func (v View) order(ctx context.Context, id string, fits func(bytes int) bool) (*WholeOrder, error) {
	var whole WholeOrder
	err := v.Conn.Snapshot(ctx, func(tx tenant.Conn) error {
		v.Conn = tx
		stored, err := v.Get(ctx, Orders, id)
		if err != nil {
			return err
		}
		fits(len(stored.Doc))
		whole.Revision = stored.Revision
		if err := stored.Decode(&whole.Composite); err != nil {
			return err
		}
		if err := tx.Select(ctx, &whole.InvoiceIDs, `SELECT invoice_id FROM {tenant}.order_invoice WHERE order_id = $1`, id); err != nil {
			return fmt.Errorf("read the invoices of order %s: %w", id, err)
		}
		whole.Lines, err = v.linesOf(ctx, id, fits)
		return err
	})
	return &whole, err
}

func (v View) linesOf(ctx context.Context, orderID string, fits func(bytes int) bool) (lines []*orders.Line, err error) {
	result, err := v.Find(Lines, jsontable.Search{Query: "purchaseOrderId==" + orderID, Limit: math.MaxInt32, SkipTotal: true})
	if err != nil {
		return nil, err
	}
	_, err = result.Each(ctx, func(doc []byte) error {
		if !fits(len(doc)) {
			return nil
		}
		lines = append(lines, &orders.Line{})
		return json.Unmarshal(doc, lines[len(lines)-1])
	})
	orders.SortLines(lines)
	return lines, err
}

// Status returns an order's status, or a 404 problem.
func Status(ctx context.Context, conn tenant.Conn, orderID string) (status orders.Workflow, err error) {
	err = conn.Get(ctx, &status, `SELECT doc->>'workflowStatus' FROM {tenant}.purchase_order WHERE id = $1`, orderID)
	if errors.Is(err, sql.ErrNoRows) {
		return "", problem.NotFound(Orders.Kind, orderID)
	}
	if err != nil {
		return "", fmt.Errorf("read the status of order %s: %w", orderID, err)
	}
	return status, nil
}
