package console_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
)

func TestInvoices(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	books, serials := w.Fund("BOOKS", 500), w.Fund("SERIALS", 500)
	order := w.OpenOrder(
		w.BookLine("<b>Ubik</b>", w.Central).Set("fundDistribution", []quiretest.Doc{
			{"fundId": books, "distributionType": "amount", "value": 15}, {"fundId": serials, "distributionType": "amount", "value": 5},
		}),
		w.BookLine("Valis", w.Central))
	first, second := "lines["+order.Str("poLines.0.poLineNumber")+"]", "lines["+order.Str("poLines.1.poLineNumber")+"]"
	pieces := w.PiecesOf(order.Doc("poLines.0"))
	w.Admin.CheckIn(quiretest.Arrival(pieces[0]))
	c := logIn(t, w.Replica.URL(), w.Central, w.User(w.Central, []string{gateway.Staff}))
	c.get("/orders").follow("Invoices").has("No invoices yet")

	form := c.get("/orders/" + order.ID()).follow("Invoice this order")
	assert.Equal(t, []string{"1", "10", ""}, []string{form.value(first + ".quantity"), form.value(first + ".subTotal"), form.value(second + ".subTotal")})
	form.press("Create the invoice", "vendorInvoiceNo", "=A1", first+".subTotal", "").is(http.StatusUnprocessableEntity).has("at least one line")
	form = form.press("Add a charge", "vendorInvoiceNo", "=A1")
	invoice := form.press("Create the invoice", "adjustments[0].description", "Shipping", "adjustments[0].value", "2").has("<b>Ubik</b>", "Total 12.00 USD")
	form.press("Create the invoice", "adjustments[0].description", "Shipping", "adjustments[0].value", "2")
	assert.Len(t, w.Admin.List("/invoice/invoices", "invoices", ""), 1, "a form that is sent twice")

	invoice = invoice.follow("Approve…").press("Approve the invoice").has("was approved")
	assert.Contains(t, c.get("/invoices").follow("Export the approved as CSV").source, ",'=A1,")
	invoice.follow("Pay…").press("Pay the invoice").has("was paid").lacks("Delete…")
	assert.Equal(t, []string{"6.00", "2.00"}, []string{w.Encumbered(books), w.Encumbered(serials)})

	w.Admin.CheckIn(quiretest.Arrival(pieces[1]))
	w.ReceiveAll(order.Doc("poLines.1"))
	form = c.get("/orders/" + order.ID() + "/invoice")
	assert.Equal(t, []string{"10", "20"}, []string{form.value(first + ".subTotal"), form.value(second + ".subTotal")})
	form = form.press("Create the invoice", "vendorInvoiceNo", "=a1", "lockTotal", "25").is(http.StatusUnprocessableEntity)
	assert.Equal(t, "This is needed.", form.fault(second+".fundId"))
	invoice = form.press("Create the invoice", second+".fundId", books).has("Possible duplicate", "Total 30.00 USD")
	invoice.follow("Approve…").has("Possible duplicate").press("Approve the invoice").has("the vendor's total is 25")
	invoice = invoice.follow("Add a line").
		press("Save the line", "description", "Damaged", "subTotal", "-4", "fundDistributions[0].fundId", books).has("Total 26.00 USD")
	invoice = invoice.follow("Change line 3").press("Save the line", "subTotal", "-5").has("Total 25.00 USD")
	invoice = invoice.follow("Approve…").press("Approve the invoice").follow("Pay…").press("Pay the invoice")
	assert.Equal(t, "Closed", w.Admin.Read(quiretest.OrderPath(order)).Str("workflowStatus"))
	c.get("/orders/"+order.ID()).follow("Its invoices").has("1–2 of 2", "Used twice")
	invoice.follow("Cancel…").press("Cancel the invoice", "cancellationNote", "Billed twice").has("was cancelled", "Billed twice")
	assert.Equal(t, "Open", w.Admin.Read(quiretest.OrderPath(order)).Str("workflowStatus"))

	foreign := c.get("/invoices").follow("New invoice").press("Save the invoice", "vendorId", w.Vendor, "vendorInvoiceNo", "E1", "currency", "eur").
		follow("Add a line").press("Save the line", "description", "Binding", "subTotal", "10", "fundDistributions[0].fundId", books)
	foreign.follow("Remove line 1").has("“Binding” goes")
	foreign.follow("Delete… this invoice").has("No money moves")
	refused := foreign.follow("Approve…").press("Approve the invoice")
	assert.Contains(t, refused.fault("exchangeRate"), "no exchange rate")
	refused.press("Approve the invoice", "exchangeRate", "1.1").has("1 EUR = 1.10 USD").
		follow("Edit").press("Save the invoice", "note", "Seen").has("The invoice was saved", "Seen")
}
