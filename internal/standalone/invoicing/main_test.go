package invoicing_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"
	"time"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

func TestMain(m *testing.M) { quiretest.Main(m) }

type doc = quiretest.Doc

const (
	invoices = "/invoice/invoices"
	lines    = "/invoice/invoice-lines"
)

// clerk works on the invoices of a world.
type clerk struct {
	*quiretest.Client
	w *quiretest.World
}

func newClerk(t *testing.T, w *quiretest.World) clerk { return clerk{w.Admin.For(t), w} }

func (c clerk) draft() doc {
	return doc{
		"vendorId": c.w.Vendor, "vendorInvoiceNo": wire.NewID(), "invoiceDate": time.Now(), "currency": "USD", "paymentMethod": "EFT", "source": "User", "status": "Open",
	}
}

// charge is an invoice line that one fund pays.
func charge(subTotal, fundID string) doc {
	return doc{
		"description": "A book", "quantity": 1, "subTotal": json.Number(subTotal), "invoiceLineStatus": "Open",
		"fundDistributions": []doc{{"fundId": fundID, "distributionType": "percentage", "value": 100}},
	}
}

// billFor is an invoice line for an order line, on its first fund.
func billFor(ordered doc, subTotal string, releases bool) doc {
	return charge(subTotal, ordered.Str("fundDistribution.0.fundId")).Set("poLineId", ordered.ID()).Set("releaseEncumbrance", releases)
}

// enter stores an invoice and its lines, and returns its path.
func (c clerk) enter(invoice doc, itsLines ...doc) string {
	id := c.Create(invoices, invoice).ID()
	for _, line := range itsLines {
		line.Set("id", c.Create(lines, line.Set("invoiceId", id)).ID())
	}
	return invoices + "/" + id
}

func (c clerk) move(path string, statuses ...string) string {
	for _, status := range statuses {
		c.Amend(path, "status", status).Is(http.StatusNoContent)
	}
	return path
}

func (c clerk) linesOf(path string) []doc {
	return c.List(lines, "invoiceLines", "invoiceId=="+strings.TrimPrefix(path, invoices+"/")+" sortby invoiceLineNumber")
}

func fields(record doc, names ...string) string {
	values := make([]string, len(names))
	for i, name := range names {
		values[i] = record.Str(name)
	}
	return strings.Join(values, " ")
}

// budget returns what a fund has encumbered, awaiting payment, spent, credited and available.
func (c clerk) budget(fundID string) string {
	return fields(c.List("/finance/budgets", "budgets", "fundId=="+fundID)[0], "encumbered", "awaitingPayment", "expenditures", "credits", "available")
}

// state returns an order line's payment status, its order's status, and its encumbrance's status, amount and expended sum.
func (c clerk) state(ordered doc) string {
	line := c.Read(quiretest.LinePath(ordered))
	order := c.Read("/orders-storage/purchase-orders/" + line.Str("purchaseOrderId"))
	encumbrance := c.Read("/finance/transactions/" + line.Str("fundDistribution.0.encumbrance"))
	return line.Str("paymentStatus") + ", " + order.Str("workflowStatus") + ", " + fields(encumbrance, "encumbrance.status", "amount", "encumbrance.amountExpended")
}

// order opens an order of one line of 20 USD.
func (c clerk) order(fundID string) doc {
	return c.w.OpenLine(quiretest.PaidFrom(c.w.BookLine(wire.NewID(), c.w.Central), fundID))
}
