// Package invoicing holds the invoices of standalone Quire, under FOLIO's routes. Unlike in FOLIO, an invoice, its
// lines, its links to orders and its money change in one database transaction. The order lines' payment statuses
// follow from a record that the same transaction writes.
package invoicing

import (
	"context"
	"net/http"
	"slices"

	"github.com/gofiber/fiber/v2"

	"quire/internal/db/cql"
	"quire/internal/db/jobs"
	"quire/internal/problem"
	"quire/internal/standalone/finance"
	"quire/internal/standalone/records"
	"quire/internal/web/route"
	"quire/orders/ordering"
)

// The permissions that the handlers ask about.
const (
	mayApprove     = "invoice.item.approve.execute"
	mayPay         = "invoice.item.pay.execute"
	mayCancel      = "invoice.item.cancel.execute"
	mayChangeYear  = "invoices.fiscal-year.update.execute"
	mayAssignUnits = "invoices.acquisitions-units-assignments.create.execute"
	mayChangeUnits = "invoices.acquisitions-units-assignments.manage.execute"
	mayBypassUnits = "invoices.acquisition-units.bypass.execute"
)

// defaultBatchGroup is the one that every tenant has.
const defaultBatchGroup = "2a2cb998-1437-41d1-88ad-01930aaeadd5"

// Service serves every tenant's invoices.
type Service struct {
	finance  *finance.Finance
	store    records.Store
	queue    *jobs.Queue
	ordering *ordering.Service

	invoices *records.Collection[invoice]
	lines    *records.Collection[line]
	groups   *records.Collection[batchGroup]
}

// New returns the service. Call Register before it serves.
func New(money *finance.Finance, queue *jobs.Queue) *Service {
	store := money.Store()
	s := &Service{
		finance: money, store: store, queue: queue,
		invoices: records.Plain[invoice](store, "invoice", "invoices"),
		lines:    records.Plain[line](store, "invoice_line", "invoiceLines"),
		groups:   records.Plain[batchGroup](store, "batch_group", "batchGroups"),
	}
	const related = "invoice_line.invoice_id = invoice.id"
	s.invoices.Table.Keys = map[string]string{"batchGroupId": "batch_group_id", "fiscalYearId": "fiscal_year_id", "vendorId": "vendor_id"}
	s.invoices.Table.Joins = map[string]cql.Join{"invoiceLines": {Table: &s.lines.Table.Table, On: related}}
	s.invoices.Table.Output = withWarnings
	s.invoices.References = []records.Reference[invoice]{
		records.Refers("batchGroupId", "batch_group", func(i *invoice) string { return i.BatchGroupID }),
		records.Refers("fiscalYearId", "fiscal_year", func(i *invoice) string { return i.YearID }),
	}
	s.lines.Table.Keys = map[string]string{"invoiceId": "invoice_id", "poLineId": "po_line_id"}
	s.lines.Table.Joins = map[string]cql.Join{"invoices": {Table: &s.invoices.Table.Table, On: related}}
	s.groups.Deleting = func(_ context.Context, _ records.Tx, id string) error {
		if id == defaultBatchGroup {
			return problem.BadRequest(problem.Generic, "This batch group cannot be deleted, since an invoice that names none is put in it")
		}
		return nil
	}
	return s
}

// withWarnings is SQL for an invoice with a warning if its vendor has used its number on another that is not cancelled.
const withWarnings = `doc || coalesce((
	SELECT jsonb_build_object('warnings', jsonb_build_array(jsonb_build_object('code', 'duplicateVendorInvoiceNo',
		'message', 'Possible duplicate: the vendor''s number is also on invoice ' || string_agg(twin.doc ->> 'folioInvoiceNo', ', ' ORDER BY twin.doc ->> 'folioInvoiceNo'))))
	FROM {tenant}.invoice twin
	WHERE (twin.vendor_id, twin.vendor_number) = (invoice.vendor_id, invoice.vendor_number) AND twin.id <> invoice.id
		AND 'Cancelled' NOT IN (twin.doc ->> 'status', invoice.doc ->> 'status')
	HAVING count(*) > 0), '{}')`

// Interfaces returns the routes of invoices and batch groups.
func (s *Service) Interfaces() []route.Interface {
	const invoices, lines = "/invoice/invoices", "/invoice/invoice-lines"
	on := func(method, path, permission string, handler fiber.Handler, desired ...string) route.Route {
		return route.Route{Method: method, Path: path, Required: permission, Desired: append(desired, mayBypassUnits), Handler: handler}
	}
	return []route.Interface{{ID: "invoice", Version: "1.0", Routes: records.Reworded(finance.Reword, slices.Concat(
		[]route.Route{
			on(http.MethodGet, invoices, "invoice.invoices.collection.get", list(s, s.invoices)),
			on(http.MethodGet, invoices+"/export", "invoice.invoices.collection.get", s.export),
			on(http.MethodGet, invoices+"/{id}", "invoice.invoices.item.get", s.read((*request).getInvoice)),
			on(http.MethodPost, invoices, "invoice.invoices.item.post", s.postInvoice, mayAssignUnits),
			on(http.MethodPut, invoices+"/{id}", "invoice.invoices.item.put", s.putInvoice, mayApprove, mayPay, mayCancel, mayChangeYear, mayChangeUnits),
			on(http.MethodDelete, invoices+"/{id}", "invoice.invoices.item.delete", s.remove((*request).deleteInvoice)),
			on(http.MethodGet, lines, "invoice.invoice-lines.collection.get", list(s, s.lines)),
			on(http.MethodGet, lines+"/{id}", "invoice.invoice-lines.item.get", s.read((*request).getLine)),
			on(http.MethodPost, lines, "invoice.invoice-lines.item.post", s.postLine),
			on(http.MethodPut, lines+"/{id}", "invoice.invoice-lines.item.put", s.putLine),
			on(http.MethodDelete, lines+"/{id}", "invoice.invoice-lines.item.delete", s.remove((*request).deleteLine)),
		},
		s.groups.Routes("/batch-groups", "batch-groups"),
	))}}
}
