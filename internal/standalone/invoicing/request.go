package invoicing

import (
	"context"
	"net/http"
	"slices"

	"github.com/gofiber/fiber/v2"
	"github.com/lib/pq"

	"quire/internal/db/jsontable"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/internal/standalone/records"
	"quire/internal/web"
	"quire/orders"
	"quire/orders/vocabulary"
	"quire/tenant"
)

type (
	invoiceRecord = records.Record[invoice]
	lineRecord    = records.Record[line]
)

// request is one user's work on invoices. One that writes is the only writer of the tenant's invoices and finance.
type request struct {
	*Service
	tx     records.Tx
	caller okapi.Caller
	units  orders.Units
}

func (s *Service) newRequest(c *fiber.Ctx) (r *request, err error) {
	caller := web.Caller(c)
	r = &request{Service: s, caller: caller, tx: records.Tx{Conn: s.store.In(caller.Tenant)}}
	r.units, err = vocabulary.Units(web.Context(c), r.ordersConn(), caller.UserID)
	return r, err
}

// ordersConn leads to the tenant's orders, inside the request's transaction if it has one.
func (r *request) ordersConn() tenant.Conn { return r.tx.In(r.caller.Tenant) }

// write runs work in one transaction.
func (s *Service) write(c *fiber.Ctx, work func(context.Context, *request) error) error {
	r, err := s.newRequest(c)
	if err != nil {
		return err
	}
	ctx := web.Context(c)
	return s.store.Write(ctx, r.caller, func(tx records.Tx) error {
		r.tx = tx
		return work(ctx, r)
	})
}

func (s *Service) read(get func(*request, context.Context, string) ([]byte, error)) fiber.Handler {
	return func(c *fiber.Ctx) error {
		id, err := web.ID(c)
		if err != nil {
			return err
		}
		r, err := s.newRequest(c)
		if err != nil {
			return err
		}
		doc, err := get(r, web.Context(c), id)
		if err != nil {
			return err
		}
		return web.Raw(c, doc)
	}
}

func (s *Service) remove(work func(*request, context.Context, string) error) fiber.Handler {
	return func(c *fiber.Ctx) error {
		id, err := web.ID(c)
		if err != nil {
			return err
		}
		if err := s.write(c, func(ctx context.Context, r *request) error { return work(r, ctx, id) }); err != nil {
			return err
		}
		return web.NoContent(c)
	}
}

func list[T any](s *Service, collection *records.Collection[T]) fiber.Handler {
	return func(c *fiber.Ctx) error {
		r, err := s.newRequest(c)
		if err != nil {
			return err
		}
		return collection.List(c, r.narrowing())
	}
}

// replacement reads the body of a PUT, whose path gives the id.
func replacement[T any](c *fiber.Ctx) (*records.Record[T], error) {
	id, err := web.ID(c)
	if err != nil {
		return nil, err
	}
	record, err := web.Body[records.Record[T]](c)
	if err != nil {
		return nil, err
	}
	if record.ID != "" && record.ID != id {
		return nil, orders.IDMismatch()
	}
	record.ID = id
	return record, nil
}

// narrowing hides the invoices that acquisition units keep from the user, and their lines.
func (r *request) narrowing() jsontable.Narrowing {
	if r.caller.Holds(mayBypassUnits) || len(r.units) == 0 {
		return nil
	}
	readable := pq.Array(r.units.Readable())
	return jsontable.Narrowing{}.
		And(r.invoices.Table, `invoice.doc -> 'acqUnitIds' = '[]' OR invoice.doc -> 'acqUnitIds' ?| $1::text[]`, readable).
		And(r.lines.Table, `EXISTS (SELECT FROM {tenant}.invoice own WHERE own.id = invoice_line.invoice_id
			AND (own.doc -> 'acqUnitIds' = '[]' OR own.doc -> 'acqUnitIds' ?| $1::text[]))`, readable)
}

// invoice loads an invoice, if its acquisition units allow the operation.
func (r *request) invoice(ctx context.Context, operation orders.Operation, id string) (*invoiceRecord, error) {
	found, err := r.invoices.Load(ctx, r.tx.Conn, []string{id})
	if err != nil {
		return nil, err
	}
	if found[id] == nil {
		return nil, problem.NotFound("invoice", id)
	}
	return found[id], r.allow(operation, found[id].Fields.UnitIDs)
}

// line loads a line and its invoice, if the invoice's acquisition units allow the operation.
func (r *request) line(ctx context.Context, operation orders.Operation, id string) (*invoiceRecord, *lineRecord, error) {
	found, err := r.lines.Load(ctx, r.tx.Conn, []string{id})
	if err != nil {
		return nil, nil, err
	}
	if found[id] == nil {
		return nil, nil, problem.New(http.StatusNotFound, "invoiceLineNotFound", "There is no invoice line with the id %s", id).With("invoiceLineId", id)
	}
	parent, err := r.invoice(ctx, operation, found[id].Fields.InvoiceID)
	return parent, found[id], err
}

// linesOf returns the lines of invoices, in the order of their numbers.
func (r *request) linesOf(ctx context.Context, invoiceIDs ...string) ([]*lineRecord, error) {
	return r.lines.Where(ctx, r.tx.Conn, `invoice_id = ANY($1::uuid[]) ORDER BY (doc ->> 'invoiceLineNumber')::int`, pq.Array(invoiceIDs))
}

func (r *request) allow(operation orders.Operation, unitIDs []string) error {
	// A unit that has been deleted for good protects nothing.
	known := slices.DeleteFunc(slices.Clone(unitIDs), func(id string) bool {
		return !slices.ContainsFunc(r.units, func(unit orders.UserUnit) bool { return unit.ID == id })
	})
	if !r.caller.Holds(mayBypassUnits) && r.units.Allow(operation, known) != nil {
		return problem.Forbidden("userHasNoPermission", "Only members of the invoice's acquisition units may %s it", operation)
	}
	return nil
}

func (r *request) require(permission, code string) error {
	if !r.caller.Holds(permission) {
		return problem.Forbidden(code, "This needs the permission %s", permission)
	}
	return nil
}

func (r *request) allowUnitChange(before, after []string, permission string) error {
	if slices.Equal(slices.Sorted(slices.Values(before)), slices.Sorted(slices.Values(after))) {
		return nil
	}
	if err := r.require(permission, "userHasNoAcqUnitsPermission"); err != nil {
		return err
	}
	if err := r.units.CheckAssigned(before, after); err != nil {
		return problem.Invalid("acqUnitsNotFound", "%s", err)
	}
	return nil
}
