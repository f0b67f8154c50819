package funding

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/folio/directory"
	"quire/internal/folio/financeclient"
	"quire/internal/folio/okapi"
	"quire/orders"
)

func serviceAt(gateway *okapi.Client) *Service {
	return New(financeclient.New(gateway), directory.New(gateway))
}

// canned answers each path with a fixture, since no platform that runs here has invoices. It passes on the bodies of PUTs.
func canned(t *testing.T, answers map[string]string) (*Service, chan string) {
	t.Helper()
	written := make(chan string, 10)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPut {
			body, err := io.ReadAll(r.Body)
			assert.NoError(t, err)
			written <- string(body)
			return
		}
		assert.Contains(t, answers, r.URL.Path)
		_, err := io.WriteString(w, answers[r.URL.Path])
		assert.NoError(t, err)
	}))
	t.Cleanup(server.Close)
	return serviceAt(okapi.New(okapi.Options{URL: server.URL})), written
}

func TestTotalsCountTheYearsInvoices(t *testing.T) {
	t.Parallel()
	service, _ := canned(t, map[string]string{
		"/locale": `{"currency":"USD"}`,
		"/invoice/invoices": `{"invoices":[{"id":"a","fiscalYearId":"FY2","currency":"USD"},{"id":"old","fiscalYearId":"FY1","currency":"USD"},
			{"id":"b","fiscalYearId":"FY2","currency":"EUR","exchangeRate":3,"operationMode":"DIVIDE"}]}`,
		"/invoice/invoice-lines": `{"invoiceLines":[{"invoiceId":"a","poLineId":"L1","total":4},{"invoiceId":"a","poLineId":"L1","total":-1.5},
			{"invoiceId":"a","poLineId":"another order's","total":100},{"invoiceId":"old","poLineId":"L1","total":100},{"invoiceId":"b","poLineId":"L1","total":10}]}`,
	})
	order := &orders.Composite{Lines: []*orders.Line{line("L1", "10")}}
	require.NoError(t, service.Totals(t.Context(), okapi.Caller{Tenant: "home"}, order, thisYear, []string{"a", "b", "old"}))
	assert.Equal(t, "10 0 7.33 1.5", fmt.Sprint(order.TotalEstimatedPrice, order.TotalEncumbered, order.TotalExpended, order.TotalCredited))
}

func TestPaidLines(t *testing.T) {
	t.Parallel()
	service, _ := canned(t, map[string]string{"/invoice/invoice-lines": `{"invoiceLines":[
		{"poLineId":"L1","invoiceLineStatus":"Paid","releaseEncumbrance":true},
		{"poLineId":"L2","invoiceLineStatus":"Paid"},{"poLineId":"L2","invoiceLineStatus":"Cancelled","releaseEncumbrance":true},
		{"poLineId":"L3","invoiceLineStatus":"Approved","releaseEncumbrance":true}]}`})
	statuses, err := service.PaidLines(t.Context(), okapi.Caller{Tenant: "home"}, []string{"L1", "L2", "L3"})
	require.NoError(t, err)
	assert.Equal(t, map[string]orders.PaymentStatus{"L1": orders.FullyPaid, "L2": orders.PartiallyPaid}, statuses)
}

func TestFinishUnlinksOnlyTheDeletedEncumbrances(t *testing.T) {
	t.Parallel()
	service, written := canned(t, map[string]string{"/invoice/invoice-lines": `{"invoiceLines":[
		{"id":"1","comment":"kept","fundDistributions":[{"encumbrance":"gone","value":1},{"encumbrance":"other"}],
			"adjustments":[{"fundDistributions":[{"encumbrance":"gone","value":2}]}]},
		{"id":"2","fundDistributions":[{"encumbrance":"other"}]}]}`})
	batch := Batch{Deleted: []transaction{{ID: "gone"}}, InvoiceLineIDs: []string{"1", "2"}}
	require.NoError(t, service.Finish(t.Context(), okapi.Caller{Tenant: "home"}, batch))
	require.Len(t, written, 1)
	assert.JSONEq(t, `{"id":"1","comment":"kept","fundDistributions":[{"value":1},{"encumbrance":"other"}],
		"adjustments":[{"fundDistributions":[{"value":2}]}]}`, <-written)
}
