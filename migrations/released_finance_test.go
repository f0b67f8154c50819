package migrations_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/app"
	"quire/internal/testkit/quiretest"
)

// payAndRollOver takes the college's order through a year, as the users that the release had.
func payAndRollOver(t *testing.T, quire *app.App) {
	t.Helper()
	const fund, year = "de300000-0003-4000-8000-000000000201", "/finance/fiscal-years/de300000-0006-4000-8000-000000000201"
	const line = quiretest.LinesPath + "/de300000-0009-4000-8000-000000000401"
	admin := quiretest.NewClient(t, quire.URL(), "central").Login("admin", "demo").In("college")
	staff := quiretest.NewClient(t, quire.URL(), "college").Login("college-staff", "demo")
	require.Len(t, staff.List("/batch-groups", "batchGroups", ""), 1)

	invoice := staff.Create("/invoice/invoices", doc{
		"vendorId": "de300000-0001-4000-8000-000000000001", "vendorInvoiceNo": "1", "invoiceDate": time.Now(), "currency": "USD", "paymentMethod": "EFT", "status": "Open",
	})
	staff.Create("/invoice/invoice-lines", doc{
		"invoiceId": invoice.ID(), "poLineId": staff.Read(line).ID(), "description": "A part", "quantity": 1, "subTotal": 10, "releaseEncumbrance": false,
		"fundDistributions": []doc{{"fundId": fund, "value": 100}},
	})
	for _, status := range []string{"Approved", "Paid"} {
		staff.Amend("/invoice/invoices/"+invoice.ID(), "status", status).Is(http.StatusNoContent)
	}
	assert.Equal(t, "Partially Paid", staff.Read(line).Str("paymentStatus"))

	next := admin.Create("/finance/fiscal-years", doc{"name": "Next", "code": "FY9999", "periodStart": "9998-01-01", "periodEnd": "9998-12-31"})
	admin.Create("/finance/ledger-rollovers", doc{
		"ledgerId": admin.Read("/finance/funds/" + fund).Str("fund.ledgerId"), "fromFiscalYearId": admin.Read(year).ID(), "toFiscalYearId": next.ID(),
		"budgetsRollover": []doc{{"rolloverAllocation": true}}, "encumbrancesRollover": []doc{{"orderType": "One-time", "basedOn": "Remaining"}},
	})
	require.Eventually(t, func() bool {
		return len(admin.List("/finance/ledger-rollovers-logs", "ledgerFiscalYearRolloverLogs", "rolloverStatus==Success")) == 1
	}, 3*time.Minute, 200*time.Millisecond)
	budgets := admin.List("/finance/budgets", "budgets", "fundId=="+fund+" sortby name")
	assert.Equal(t, []string{"Closed", "8000", "10"}, budgets[0].Fields("budgetStatus", "allocated", "expenditures"))
	assert.Equal(t, []string{"Active", "8000", "0"}, budgets[1].Fields("budgetStatus", "allocated", "expenditures"))
	assert.Equal(t, next.ID(), admin.Read("/finance/transactions/"+staff.Read(line).Str("fundDistribution.0.encumbrance")).Str("fiscalYearId"))
}
