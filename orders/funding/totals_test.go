package funding

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/folio/okapi"
	"quire/orders"
)

func TestTotalsCountOnlyTheLinesInHand(t *testing.T) {
	t.Parallel()
	service, _ := canned(t, map[string]string{
		"/locale":                          `{"currency":"USD"}`,
		"/finance-storage/funds":           `{"funds":[]}`,
		"/finance/ledger-rollovers-errors": `{"ledgerFiscalYearRolloverErrors":[]}`,
		"/finance/transactions": `{"transactions":[{"fiscalYearId":"FY2","currency":"USD","amount":6,"encumbrance":{"sourcePoLineId":"L1"}},
			{"fiscalYearId":"FY2","currency":"USD","amount":100,"encumbrance":{"sourcePoLineId":"hidden"}}]}`,
		"/invoice/invoices": `{"invoices":[{"id":"a","fiscalYearId":"FY2","currency":"USD"}]}`,
		"/invoice/invoice-lines": `{"invoiceLines":[{"invoiceId":"a","poLineId":"L1","total":4},
			{"invoiceId":"a","poLineId":"hidden","total":100},{"invoiceId":"a","poLineId":"hidden","total":-100}]}`,
	})
	order := &orders.Composite{Order: orders.Order{ID: "O", Status: orders.Open}, Lines: []*orders.Line{line("L1", "10 A=100%")}}
	require.NoError(t, service.Totals(t.Context(), okapi.Caller{Tenant: "home"}, order, thisYear, []string{"a"}))
	assert.Equal(t, "10 6 4 0", fmt.Sprint(order.TotalEstimatedPrice, order.TotalEncumbered, order.TotalExpended, order.TotalCredited))
}
