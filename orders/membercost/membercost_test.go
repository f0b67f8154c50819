package membercost_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"

	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

func TestMain(m *testing.M) { quiretest.Main(m) }

type doc = quiretest.Doc

const costsPath = "/orders/member-costs"

// pay pays an invoice with postage spread over its lines, one for each amount.
func pay(w *quiretest.World, line doc, postage int, amounts ...string) {
	invoice := w.Admin.Create("/invoice/invoices", doc{
		"vendorId": w.Vendor, "vendorInvoiceNo": wire.NewID(), "invoiceDate": time.Now(), "currency": "USD", "paymentMethod": "EFT", "source": "User", "status": "Open",
		"adjustments": []doc{{"description": "Postage", "prorate": "By line", "relationToTotal": "In addition to", "type": "Amount", "value": postage, "exportToAccounting": false}},
	})
	for _, amount := range amounts {
		w.Admin.Create("/invoice/invoice-lines", doc{
			"invoiceId": invoice.ID(), "poLineId": line.ID(), "description": "A book", "quantity": 1, "subTotal": json.Number(amount),
			"invoiceLineStatus": "Open", "releaseEncumbrance": false,
			"fundDistributions": []doc{{"fundId": line.Str("fundDistribution.0.fundId"), "distributionType": "percentage", "value": 100}},
		})
	}
	for _, status := range []string{"Approved", "Paid"} {
		w.Admin.Amend("/invoice/invoices/"+invoice.ID(), "status", status).Is(http.StatusNoContent)
	}
}

func TestWhatEachMemberCosts(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 3)
	east, north, west, fund, year := w.Members[0], w.Members[1], w.Members[2], w.Fund("BOOKS", 10_000), "?fiscalYearId="+w.FiscalYear()
	costs := func(c *quiretest.Client, options string) (rows []string) {
		for _, m := range c.Read(costsPath + year + options).Docs("members") {
			rows = append(rows, fmt.Sprint(strings.TrimPrefix(m.Str("tenantId"), w.TenantID("")), " ", m.Int("copies"), " ", m.Decimal("encumbered"), " ", m.Decimal("expended")))
		}
		return rows
	}
	assert.Empty(t, costs(w.Admin, ""))

	books := w.OpenOrder(quiretest.PaidFrom(w.BookLine("Books", east, north), fund).Set("locations.0.quantityPhysical", 4).Set("cost.quantityPhysical", 6))
	licence := w.OpenOrder(quiretest.PaidFrom(w.BookLine("Licence", w.Central), fund).Set("cost.listUnitPrice", 50).
		Set("memberShares", []doc{{"tenantId": north, "weight": 1}, {"tenantId": west, "weight": 2}}))
	w.OpenOrder(w.BookLine("Gift", west))
	w.PendingOrder(quiretest.PaidFrom(w.BookLine("Not ordered yet", east), fund))
	pay(w, books.Doc("poLines.0"), 4, "31", "-5")
	assert.Equal(t, []string{"central 2 0 0", "member0 4 20 20", "member1 2 43.33 10", "member2 2 66.67 0"}, costs(w.Admin, ""))

	t.Run("the parts add up to the orders' totals", func(t *testing.T) {
		w.Admin.Create("/finance/exchange-rates", doc{"from": "EUR", "to": "USD", "exchangeRate": 1.0873})
		foreign := w.OpenOrder(quiretest.PaidFrom(w.BookLine("Foreign", east, north, west), fund).Set("cost.currency", "EUR").Set("cost.additionalCost", 0.01))
		pay(w, foreign.Doc("poLines.0"), 1, "10")
		var encumbered, expended decimal.Decimal
		for _, order := range []doc{books, licence, foreign} {
			order = w.Admin.Read(quiretest.OrderPath(order))
			encumbered, expended = encumbered.Add(order.Decimal("totalEncumbered")), expended.Add(order.Decimal("totalExpended")).Sub(order.Decimal("totalCredited"))
		}
		for _, member := range w.Admin.Read(costsPath).Docs("members") {
			encumbered, expended = encumbered.Sub(member.Decimal("encumbered")), expended.Sub(member.Decimal("expended"))
		}
		assert.Equal(t, "0 0", fmt.Sprint(encumbered, " ", expended))
	})

	t.Run("a member sees only itself, also on a line where it has no copy", func(t *testing.T) {
		clerk := w.User(west, []string{gateway.Staff})
		assert.Equal(t, costs(w.Admin, "")[3:], costs(clerk, "&scope=central"))
		statement := clerk.Read(costsPath + "/" + west + "/lines" + year + "&scope=central&limit=2")
		assert.Equal(t, []string{"Licence", "Gift"}, quiretest.Pluck(statement.Docs("lines"), "titleOrPackage"))
		assert.Equal(t, 3, statement.Int("totalRecords"))
		clerk.Get(costsPath + "/" + east + "/lines" + year + "&scope=central").Is(http.StatusNotFound)
	})

	t.Run("acquisition units apply", func(t *testing.T) {
		outsider, before := w.User(w.Central, []string{gateway.Staff}), costs(w.Admin, "")
		w.Admin.Create(quiretest.OrdersPath, w.OrderOf(quiretest.PaidFrom(w.BookLine("Secret", east), fund)).
			Set("workflowStatus", "Open").Set("acqUnitIds", []string{w.Admin.SecretUnit("Secret")}))
		assert.Equal(t, before, costs(outsider, ""))
		assert.NotEqual(t, before, costs(w.Admin, ""))
	})

	t.Run("shares are checked, hidden from FOLIO's clients and kept through their edits", func(t *testing.T) {
		line := licence.Doc("poLines.0")
		plain := w.Admin.Read(quiretest.LinePath(line) + "?extended=false")
		assert.False(t, plain.Has("memberShares"))
		w.Admin.Put(quiretest.LinePath(line), plain.Set("description", "Edited")).Is(http.StatusNoContent)
		assert.Len(t, w.Admin.Read(quiretest.LinePath(line)).Docs("memberShares"), 2)
		for _, shares := range [][]doc{{{"tenantId": east, "weight": 0}}, {{"tenantId": east, "weight": -1}}, {{"tenantId": east, "weight": 1}, {"tenantId": east, "weight": 1}}} {
			w.Admin.EditLine(line, doc{"memberShares": shares}).Refused(422, "invalidMemberShares")
		}
		w.Admin.EditLine(line, doc{"memberShares": []doc{{"tenantId": "nobody", "weight": 1}}}).Is(http.StatusUnprocessableEntity)
		w.Admin.EditLine(line, doc{"memberShares": []doc{}}).Is(http.StatusNoContent)
		assert.Equal(t, "central 2 100 0", costs(w.Admin, "")[0])
	})

	w.Admin.Get(costsPath + "?fiscalYearId=" + wire.NewID()).Is(http.StatusNotFound)
}
