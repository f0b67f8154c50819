package console_test

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
)

func TestHomePage(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	east, west := w.Members[0], w.Members[1]
	central := logIn(t, w.Replica.URL(), w.Central, w.Admin)
	central.get("/").has("Nothing waits for you", "No piece is late.", "Go on setting up")

	tight := w.Fund("TIGHT", 21)
	w.Fund("AMPLE", 1000)
	pending := w.PendingOrder(w.BookLine("Pending", east))
	w.OpenLine(quiretest.PaidFrom(w.BookLine("Paid for", west), tight))
	late := w.OpenLine(w.BookLine("Overdue <b>", east, west))
	for _, member := range w.Members {
		w.Admin.Amend(quiretest.PiecePath(w.FirstPieceIn(member, late)), "receivingStatus", "Late").Is(http.StatusNoContent)
	}
	w.OpenLocalOrder(east, "LOCAL1", "Local")
	w.Admin.Create("/invoice/invoices", quiretest.Doc{
		"vendorId": w.Vendor, "vendorInvoiceNo": "INV-7", "status": "Open", "currency": "USD", "paymentMethod": "EFT",
		"invoiceDate": "2020-01-02", "paymentDue": "2020-02-01", "source": "User",
	})

	t.Run("the central office", func(t *testing.T) {
		home := logIn(t, w.Replica.URL(), w.Central, w.Admin).get("/").has(
			"Orders to open 1 Order "+pending.Str("poNumber"), "Orders not sent 2", "Lines with alerts 1 Overdue <b>", "Late pieces 2",
			"Unpaid invoices 1 Invoice INV-7", "Due 1 Feb 2020", "Funds that run low 1 TIGHT",
		).lacks("AMPLE", "LOCAL1", "Go on setting up", "could not be read")
		for link, want := range map[string]string{
			"Orders to open": "of 1", "Orders not sent": "of 2", "Lines with alerts": "of 1", "Late pieces": "of 2", "Unpaid invoices": "of 1", "TIGHT": "Paid for",
		} {
			assert.Contains(t, home.follow(link).is(http.StatusOK).text, want, link)
		}
	})

	t.Run("a member", func(t *testing.T) {
		c := logIn(t, w.Replica.URL(), east, w.User(east, []string{gateway.Staff}))
		home := c.get("/").has("Orders not sent 1 Order LOCAL1", "Central lines with alerts 1", "Late pieces 1 Overdue <b>").
			lacks("TIGHT", "INV-7", pending.Str("poNumber"), "could not be read")
		home.follow("Late pieces").has("of 1")
		home.follow("Overdue <b>").is(http.StatusOK)

		home.follow("Download copies for your own catalogue").has("949 $l")
		response, err := c.http.Get(c.base + "/ui/receiving/copies/file?status=ordered&since=&format=csv")
		require.NoError(t, err)
		file, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		assert.Contains(t, response.Header.Get("Content-Disposition"), east+"-ordered.csv")
		assert.Equal(t, []int{2, 2, 0}, []int{strings.Count(string(file), "\nLocal,"), strings.Count(string(file), "\nOverdue"), strings.Count(string(file), west)})
		c.get("/receiving/copies/file?since=soon").is(http.StatusBadRequest).has("must be a day")
	})

	t.Run("only what the user may see", func(t *testing.T) {
		desk := w.User(east, []string{"orders.pieces.collection.get", "orders.titles.collection.get"})
		logIn(t, w.Replica.URL(), east, desk).get("/").has("Late pieces 1").lacks("Orders", "alert", "invoice", "fund", "Order a title")
	})
}
