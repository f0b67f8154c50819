package ordering_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

func TestInvoiceLinksBearOnTotalsDeletesAndReopening(t *testing.T) {
	t.Parallel()
	const linksPath = "/orders-storage/order-invoice-relns"
	w := quiretest.NewLibrary(t)
	c, invoiceID := w.Admin, wire.NewID()
	order := w.OpenOrder(quiretest.PaidFrom(w.BookLine("Billed", w.Central), w.Fund("BOOKS", 100)))
	line := order.Doc("poLines.0")

	body := quiretest.Doc{"purchaseOrderId": order.ID(), "invoiceId": invoiceID}
	link := c.Create(linksPath, body)
	assert.Contains(t, c.Post(linksPath, body).Is(400).Text(), "already exists")
	assert.Contains(t, c.Post(linksPath, body.Set("purchaseOrderId", wire.NewID())).Is(400).Text(), "no order")
	assert.Equal(t, []quiretest.Doc{link}, c.List(linksPath, "orderInvoiceRelationships", "purchaseOrderId=="+order.ID()+" and invoiceId=="+invoiceID))
	assert.Len(t, c.List(quiretest.StoredOrdersPath, "purchaseOrders", "orderInvoiceRel.invoiceId=="+invoiceID), 1)

	paid := func(total string) string {
		return fmt.Sprintf(`{"id": %q, "invoiceId": %q, "poLineId": %q, "invoiceLineStatus": "Paid", "total": %s}`, wire.NewID(), invoiceID, line.ID(), total)
	}
	w.Intercept(quiretest.On("", "GET", "/invoice/invoices", quiretest.Answer(200,
		fmt.Sprintf(`{"totalRecords": 1, "invoices": [{"id": %q, "fiscalYearId": %q, "currency": "USD"}]}`, invoiceID, w.FiscalYear()))))
	w.Intercept(quiretest.On("", "GET", "/invoice/invoice-lines", quiretest.Answer(200,
		`{"totalRecords": 2, "invoiceLines": [`+paid("12.5")+`, `+paid("-2")+`]}`)))

	billed := c.Read(quiretest.OrderPath(order))
	assert.Equal(t, []string{"12.5", "2"}, []string{billed.Str("totalExpended"), billed.Str("totalCredited")})
	c.Delete(quiretest.OrderPath(order)).Refused(400, "orderRelatesToInvoice")
	c.Delete(quiretest.LinePath(line)).Refused(400, "orderRelatesToInvoice")
	c.SetStatus(order, "Closed")
	assert.Equal(t, "Partially Paid", c.SetStatus(order, "Open").Str("poLines.0.paymentStatus"))

	c.Delete(linksPath + "/" + link.ID()).Is(204)
	assert.Equal(t, "0", c.Read(quiretest.OrderPath(order)).Str("totalExpended"))
	c.Delete(quiretest.OrderPath(order)).Is(204)
}
