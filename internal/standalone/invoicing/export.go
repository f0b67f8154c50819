package invoicing

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/bojanz/currency"
	"github.com/gofiber/fiber/v2"
	"github.com/lib/pq"
	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/internal/standalone/catalogue"
	"quire/internal/web"
	"quire/internal/web/spreadsheet"
	"quire/internal/wire"
	"quire/orders"
	"quire/tenant"
)

const (
	exportBatch = 100
	// mostExported bounds the invoices and the rows of one file, which is built in memory.
	mostExported = 100_000
)

// export answers with a CSV for the accounts office. Without a query it holds the invoices that wait to be paid.
// A query picks from the approved and the paid.
func (s *Service) export(c *fiber.Ctx) error {
	r, err := s.newRequest(c)
	if err != nil {
		return err
	}
	ctx, search := web.Context(c), jsontable.Search{Query: c.Query("query", "status==Approved sortby folioInvoiceNo"), Limit: mostExported + 1, SkipTotal: true}
	file := spreadsheet.New(
		"Invoice", "Status", "Vendor code", "Vendor", "Vendor's invoice number", "Invoice date", "Approved", "Payment due", "Payment method",
		"Accounting code", "Batch group", "Line", "Description", "Order line", "Fund", "External account", "Expense class",
		"Amount", "Currency", "Fiscal year", "Fund amount", "Fund currency")
	err = r.tx.Snapshot(ctx, func(conn tenant.Conn) error {
		r.tx.Conn = conn
		ids, err := r.exportable(ctx, search)
		if err != nil {
			return err
		}
		for batch := range slices.Chunk(ids, exportBatch) {
			if err := r.exportBatch(ctx, file, batch); err != nil {
				return err
			}
			if file.Rows() > mostExported {
				return problem.Invalid(problem.Generic, "An export holds %d rows at most. Narrow it with a query", mostExported)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return file.Send(c, "invoices.csv")
}

func (r *request) exportable(ctx context.Context, search jsontable.Search) (ids []string, err error) {
	table := r.invoices.Table
	table.Output = "id::text"
	result, err := table.Find(r.tx.Conn, search, r.narrowing().And(table, `invoice.doc ->> 'status' IN ('Approved', 'Paid')`))
	if err != nil {
		return nil, err
	}
	_, err = result.Each(ctx, func(id []byte) error {
		ids = append(ids, string(id))
		return nil
	})
	return ids, err
}

// named is what the export shows of a batch group, a fiscal year, a fund or an expense class.
type named struct {
	ID       string `db:"id"`
	Name     string `db:"name"`
	Code     string `db:"code"`
	Account  string `db:"account"`
	Currency string `db:"currency"`
}

// exportNames holds what the rows of some invoices refer to, by id.
type exportNames struct {
	finance    map[string]named
	vendors    map[string]catalogue.Organization
	orderLines map[string]orderLine
}

func (r *request) exportBatch(ctx context.Context, file *spreadsheet.File, ids []string) error {
	invoices, err := r.invoices.Load(ctx, r.tx.Conn, ids)
	if err != nil {
		return err
	}
	lines, err := r.linesOf(ctx, ids...)
	if err != nil {
		return err
	}
	byInvoice := collect.GroupBy(lines, func(l *lineRecord) string { return l.Fields.InvoiceID })
	var financeIDs, vendorIDs []string
	for id, i := range invoices {
		financeIDs, vendorIDs = append(financeIDs, i.Fields.BatchGroupID, i.Fields.YearID), append(vendorIDs, i.Fields.VendorID)
		for _, b := range i.Fields.bills(byInvoice[id]) {
			for _, s := range b.shares {
				financeIDs = append(financeIDs, s.FundID, s.ClassID)
			}
		}
	}
	names, err := r.readNames(ctx, collect.Distinct(financeIDs), vendorIDs, orderLineIDs(lines))
	if err != nil {
		return err
	}
	for _, id := range ids {
		names.addRows(file, &invoices[id].Fields, byInvoice[id])
	}
	return nil
}

func (r *request) readNames(ctx context.Context, financeIDs, vendorIDs, orderLineIDs []string) (names exportNames, err error) {
	var found []named
	err = r.tx.Select(ctx, &found, `
		SELECT id, doc ->> 'name' AS name, coalesce(doc ->> 'code', '') AS code, coalesce(doc ->> 'externalAccountNo', '') AS account,
			coalesce(doc ->> 'currency', '') AS currency
		FROM {tenant}.lookup WHERE id = ANY($1::uuid[])`, pq.Array(financeIDs))
	if err != nil {
		return names, fmt.Errorf("read the names of funds: %w", err)
	}
	names.finance = collect.IndexBy(found, func(n named) string { return n.ID })
	if names.vendors, err = catalogue.Organizations(ctx, r.tx.Conn, vendorIDs...); err != nil {
		return names, err
	}
	ordered, err := r.orderLines(ctx, orderLineIDs)
	names.orderLines = collect.IndexBy(ordered, func(l orderLine) string { return l.ID })
	return names, err
}

// addRows adds a row for each fund of each line or adjustment, so that either column of amounts can be summed.
func (names exportNames) addRows(file *spreadsheet.File, i *invoice, lines []*lineRecord) {
	vendor, year := names.vendors[i.VendorID], names.finance[i.YearID]
	for _, b := range i.bills(lines) {
		billed := b.split(i.Currency, orders.Rate{To: i.Currency, Factor: decimal.NewFromInt(1)})
		for n, charged := range b.split(i.Currency, i.rateTo(year.Currency)) {
			fund := names.finance[b.shares[n].FundID]
			file.Add(i.Number, string(i.Status), vendor.Code, vendor.Name, i.VendorNumber, day(i.Date), day(i.ApprovalDate), day(i.PaymentDue), i.PaymentMethod,
				i.AccountingCode, names.finance[i.BatchGroupID].Name, b.line.Number, b.line.Description, names.orderLines[b.line.OrderLineID].Number,
				fund.Code, fund.Account, names.finance[b.shares[n].ClassID].Code,
				fixed(billed[n], i.Currency), i.Currency, year.Code, fixed(charged, year.Currency), year.Currency)
		}
	}
}

func day(t wire.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Format(time.DateOnly)
}

func fixed(sum decimal.Decimal, code string) string {
	digits, _ := currency.GetDigits(code)
	return sum.StringFixed(int32(digits))
}
