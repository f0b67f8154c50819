package invoicing_test

import (
	"encoding/csv"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/parallel"
	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
	"quire/orders"
)

func TestInvoices(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	for _, test := range []struct {
		name string
		run  func(t *testing.T, c clerk, fund string)
	}{
		{"approve, pay and cancel", approvePayAndCancel}, {"instalments and credits", instalmentsAndCredits}, {"another fund", anotherFund},
		{"adjustments", adjustments}, {"a foreign currency", foreignCurrency}, {"refusals", refusals}, {"limits", limits},
		{"links to orders", linksToOrders}, {"the same number twice", sameNumberTwice}, {"the export", export},
		{"roles and units", rolesAndUnits}, {"batch groups", batchGroups}, {"paying twice at once", payingTwiceAtOnce},
		{"a frozen budget", aFrozenBudget}, {"a year that has ended", yearThatHasEnded},
	} {
		t.Run(test.name, func(t *testing.T) { test.run(t, newClerk(t, w), w.Fund(test.name, 100)) })
	}
}

func approvePayAndCancel(t *testing.T, c clerk, fund string) {
	ordered := c.order(fund)
	c.w.ReceiveAll(ordered)
	path := c.move(c.enter(c.draft(), billFor(ordered, "18.5", true)), "Reviewed", "Approved")
	assert.Equal(t, "0 18.5 0 0 81.5", c.budget(fund))
	assert.Equal(t, "Awaiting Payment, Open, Released 0 0", c.state(ordered))
	assert.Equal(t, c.UserID+" 1 "+c.w.FiscalYear(), fields(c.Read(path), "approvedBy", "exchangeRate", "fiscalYearId"))

	c.move(path, "Paid")
	assert.Equal(t, "0 0 18.5 0 81.5", c.budget(fund))
	assert.Equal(t, "Fully Paid, Closed, Released 0 18.5", c.state(ordered))
	assert.Equal(t, "Paid", c.linesOf(path)[0].Str("invoiceLineStatus"))
	assert.Equal(t, "18.5", c.Read(quiretest.OrdersPath+"/"+ordered.Str("purchaseOrderId")).Str("totalExpended"))
	payment := c.List("/finance/transactions", "transactions", "paymentEncumbranceId=="+ordered.Str("fundDistribution.0.encumbrance"))[0]
	c.Post("/finance/transactions/batch-all-or-nothing", doc{"idsOfTransactionsToDelete": []string{payment.ID()}}).Is(http.StatusBadRequest)

	c.move(path, "Cancelled")
	assert.Equal(t, "20 0 0 0 80", c.budget(fund))
	assert.Equal(t, "Awaiting Payment, Open, Unreleased 20 0", c.state(ordered))
	assert.Equal(t, "Payment 0 18.5 true", fields(c.Read("/finance/transactions/"+payment.ID()), "transactionType", "amount", "voidedAmount", "invoiceCancelled"))
	c.Amend(path, "status", "Approved").Is(http.StatusUnprocessableEntity)
	c.move(c.enter(c.draft(), billFor(ordered, "19", true)), "Approved", "Paid")
	assert.Equal(t, "Fully Paid, Closed, Released 0 19", c.state(ordered), "the corrected invoice closes the order again")
}

func aFrozenBudget(t *testing.T, c clerk, fund string) {
	frozen := c.w.Fund("FROZEN", 100)
	unreceived := func(fund string) doc {
		return quiretest.PaidFrom(c.w.BookLine(wire.NewID(), c.w.Central), fund).Set("receiptStatus", "Receipt Not Required").Set("checkinItems", true)
	}
	ordered := c.w.OpenOrder(unreceived(fund), unreceived(frozen)).Docs("poLines")
	c.move(c.enter(c.draft(), billFor(ordered[1], "20", true)), "Approved", "Paid")
	c.Amend("/finance/budgets/"+c.List("/finance/budgets", "budgets", "fundId=="+frozen)[0].ID(), "budgetStatus", "Frozen").Is(http.StatusNoContent)
	c.move(c.enter(c.draft(), billFor(ordered[0], "20", true)), "Approved", "Paid")
	assert.Equal(t, "Fully Paid, Open, Released 0 20", c.state(ordered[0]))
	assert.Len(t, c.AlertsOn(ordered[0], orders.AlertNeedsAttention), 1)
}

func instalmentsAndCredits(t *testing.T, c clerk, fund string) {
	ordered := c.order(fund)
	first := c.move(c.enter(c.draft(), billFor(ordered, "12", false)), "Approved", "Paid")
	assert.Equal(t, "Partially Paid, Open, Unreleased 8 12", c.state(ordered))
	credit := c.move(c.enter(c.draft(), billFor(ordered, "-5", false).Set("fundDistributions.0.distributionType", "amount").Set("fundDistributions.0.value", -5)), "Approved")
	assert.Equal(t, "13 -5 12 0 80", c.budget(fund))
	c.move(credit, "Paid")
	assert.Equal(t, "13 0 12 5 80", c.budget(fund))

	last := c.move(c.enter(c.draft(), billFor(ordered, "15", true)), "Approved", "Paid")
	assert.Equal(t, "0 0 27 5 78", c.budget(fund))
	c.move(credit, "Cancelled")
	assert.Equal(t, "Fully Paid, Open, Released 0 27", c.state(ordered), "another invoice still releases it")
	c.move(last, "Cancelled")
	assert.Equal(t, "Partially Paid, Open, Unreleased 8 12", c.state(ordered))
	c.move(first, "Cancelled")
	assert.Equal(t, "20 0 0 0 80", c.budget(fund))
}

func anotherFund(t *testing.T, c clerk, fund string) {
	other, ordered := c.w.Fund("OTHER", 100), c.order(fund)
	elsewhere := c.move(c.enter(c.draft(), billFor(ordered, "7", false).Set("fundDistributions.0.fundId", other)), "Approved")
	assert.Equal(t, []string{"0 0 0 0 100", "0 7 0 0 93"}, []string{c.budget(fund), c.budget(other)})
	c.move(elsewhere, "Cancelled")
	assert.Equal(t, []string{"20 0 0 0 80", "0 0 0 0 100"}, []string{c.budget(fund), c.budget(other)})

	c.move(c.enter(c.draft(), billFor(ordered, "1", false)), "Approved", "Cancelled")
	path := c.move(c.enter(c.draft(), billFor(ordered, "12", false)), "Approved")
	c.EditLine(ordered, doc{"fundDistribution.0.fundId": other}).Is(http.StatusForbidden)
	c.move(path, "Paid")
	c.EditLine(ordered, doc{"fundDistribution.0.fundId": other}).Is(http.StatusNoContent)
	assert.Equal(t, []string{"0 0 12 0 88", "8 0 0 0 92"}, []string{c.budget(fund), c.budget(other)})
	c.move(path, "Cancelled")
	assert.Equal(t, []string{"0 0 0 0 100", "20 0 0 0 80"}, []string{c.budget(fund), c.budget(other)}, "the payment has followed the line's fund")
}

func adjustments(t *testing.T, c clerk, fund string) {
	postage := c.w.Fund("POSTAGE", 100)
	path := c.enter(c.draft().Set("adjustments", []doc{
		{"description": "Tax", "type": "Percentage", "value": 10, "prorate": "By amount"},
		{"description": "Shipping", "type": "Amount", "value": 1, "prorate": "By line"},
		{"description": "VAT", "type": "Percentage", "value": 25, "prorate": "By amount", "relationToTotal": "Included in"},
		{"description": "Fee", "type": "Amount", "value": 2, "fundDistributions": []doc{{"fundId": postage, "value": 100}}},
	}), charge("10", fund), charge("20", fund), charge("30", fund).Set("adjustments", []doc{{"description": "Discount", "type": "Percentage", "value": -10}}))
	assert.Equal(t, []string{"11.33", "22.33", "30.34"}, quiretest.Pluck(c.linesOf(path), "total"))
	assert.Equal(t, "60 6 66 12", fields(c.Read(path), "subTotal", "adjustmentsTotal", "total", "adjustments.2.totalAmount"))

	second := c.linesOf(path)[1]
	c.Amend(lines+"/"+second.ID(), "adjustments", nil).Refused(422, "cannotDeleteAdjustment")
	c.Amend(lines+"/"+second.ID(), "adjustments.0.adjustmentId", wire.NewID()).Refused(422, "cannotAddAdjustment")
	c.Delete(lines + "/" + second.ID()).Is(http.StatusNoContent)
	assert.Equal(t, []string{"11.5", "30.5"}, quiretest.Pluck(c.linesOf(path), "total"))
	assert.Equal(t, "4", c.Create(lines, charge("0", fund).Set("invoiceId", second.Str("invoiceId"))).Str("invoiceLineNumber"))
	c.Amend(path, "adjustments.1.value", 3).Is(http.StatusNoContent)
	c.move(path, "Approved", "Paid")
	assert.Equal(t, []string{"0 0 44 0 56", "0 0 2 0 98"}, []string{c.budget(fund), c.budget(postage)})
}

func foreignCurrency(t *testing.T, c clerk, fund string) {
	path := c.enter(c.draft().Set("currency", "JPY"), charge("1000", fund))
	c.Amend(path, "status", "Approved").Refused(404, "cannotConvertAmountInvalidCurrency")
	rate := c.Create("/finance/exchange-rates", doc{"from": "USD", "to": "JPY", "exchangeRate": 150})
	c.move(path, "Approved")
	assert.Equal(t, "0 6.67 0 0 93.33", c.budget(fund))
	c.Amend(path, "exchangeRate", 125).Is(http.StatusNoContent)
	assert.Equal(t, "0 8 0 0 92", c.budget(fund))
	c.Delete("/finance/exchange-rates/" + rate.ID()).Is(http.StatusNoContent)
	c.move(path, "Paid")
	c.Amend(path, "exchangeRate", 100).Refused(400, "protectedFieldChanging")
	c.move(c.enter(c.draft().Set("currency", "EUR").Set("exchangeRate", 1.1), charge("10", fund)), "Approved", "Paid")
	assert.Equal(t, "0 0 19 0 81", c.budget(fund))
}

func refusals(t *testing.T, c clerk, fund string) {
	donor := c.Create("/organizations/organizations", doc{"name": "Donor", "code": "D", "status": "Active"}).ID()
	for code, path := range map[string]string{
		"genericError":                          c.enter(c.draft()),
		"organizationIsNotVendor":               c.enter(c.draft().Set("vendorId", donor), charge("1", fund)),
		"accountingCodeNotPresent":              c.enter(c.draft().Set("exportToAccounting", true), charge("1", fund)),
		"lockCalculatedTotalsMismatch":          c.enter(c.draft().Set("lockTotal", 2), charge("1", fund)),
		"fundDistributionsNotPresent":           c.enter(c.draft(), charge("1", fund).Set("fundDistributions", nil)),
		"incorrectFundDistributionTotal":        c.enter(c.draft(), charge("1", fund), charge("1", fund).Set("fundDistributions.0.value", 99)),
		"adjustmentFundDistributionsNotPresent": c.enter(c.draft().Set("adjustments", []doc{{"description": "Fee", "type": "Amount", "value": 1}}), charge("1", fund)),
	} {
		assert.Equal(t, code, c.Amend(path, "status", "Approved").Code())
	}
	c.Post(invoices, c.draft().Set("status", "Paid")).Is(http.StatusUnprocessableEntity)
	c.Post(invoices, c.draft().Set("currency", "Yen")).Is(http.StatusBadRequest)
	c.Post(invoices, c.draft().Set("batchGroupId", wire.NewID())).Is(http.StatusBadRequest)

	line := charge("1", fund)
	path := c.enter(c.draft(), line)
	another := func() doc { return charge("1", fund).Set("invoiceId", line.Str("invoiceId")) }
	c.Post(lines, line).Is(http.StatusBadRequest)
	c.Post(lines, another().Set("poLineId", wire.NewID())).Refused(404, "poLineNotFound")
	c.Post(lines, another().Set("fundDistributions.0.fundId", wire.NewID())).Refused(404, "fundsNotFound")
	c.Post(lines, another().Set("fundDistributions.0.expenseClassId", wire.NewID())).Refused(400, "budgetExpenseClassNotFound")
	c.Amend(path, "status", "Paid").Refused(400, "cannotPayInvoiceWithoutApproval")
	c.Amend(path, "status", "Cancelled").Refused(422, "cannotCancelInvoice")
	assert.Equal(t, "0 0 0 0 100", c.budget(fund))

	c.move(path, "Approved")
	c.Post(lines, another()).Refused(500, "prohibitedInvoiceLineCreation")
	c.Amend(lines+"/"+line.ID(), "subTotal", 2).Refused(400, "protectedFieldChanging")
	c.Amend(lines+"/"+line.ID(), "comment", "Seen").Is(http.StatusNoContent)
	c.Amend(path, "currency", "EUR").Refused(400, "protectedFieldChanging")
	c.Amend(path, "status", "Open").Is(http.StatusUnprocessableEntity)
	c.Delete(path).Refused(403, "approvedOrPaidInvoiceDeleteForbiddenError")
	c.Delete(lines+"/"+line.ID()).Refused(403, "approvedOrPaidInvoiceDeleteForbiddenError")
	c.Amend(c.move(path, "Paid"), "status", "Approved").Refused(422, "invalidInvoiceStatusTransitionOnPaidStatus")
	assert.Equal(t, "Seen 1 Paid", fields(c.linesOf(path)[0], "comment", "total", "invoiceLineStatus"))
}

func limits(t *testing.T, c clerk, fund string) {
	budget := "/finance/budgets/" + c.List("/finance/budgets", "budgets", "fundId=="+fund)[0].ID()
	c.Amend(c.enter(c.draft(), charge("100.01", fund)), "status", "Approved").Refused(422, "budgetRestrictedEncumbranceError")
	c.Amend(budget, "allowableExpenditure", 50).Is(http.StatusNoContent)
	c.Amend(c.enter(c.draft(), charge("50.01", fund)), "status", "Approved").Refused(422, "budgetRestrictedExpendituresError")
	path := c.move(c.enter(c.draft(), charge("50", fund)), "Approved")
	c.Amend(budget, "allowableExpenditure", 49).Refused(422, "allowableExpenditureLimitExceeded")
	c.Amend(budget, "budgetStatus", "Frozen").Is(http.StatusNoContent)
	c.Amend(path, "status", "Paid").Refused(404, "budgetNotFoundByFundIdAndFiscalYearId")
	assert.Equal(t, "Approved 0 50 0 0 50", c.Read(path).Str("status")+" "+c.budget(fund))
	c.Delete(budget).Refused(400, "transactionIsPresentBudgetDeleteError")
}

func linksToOrders(t *testing.T, c clerk, fund string) {
	first, second := c.order(fund), c.order(fund)
	moved := billFor(first, "1", true)
	path := c.enter(c.draft(), moved, billFor(first, "1", true))
	linked := func() []string {
		return quiretest.Pluck(c.List("/orders-storage/order-invoice-relns", "orderInvoiceRelationships", "invoiceId=="+moved.Str("invoiceId")), "purchaseOrderId")
	}
	c.Delete(quiretest.LinePath(first)).Refused(400, "orderRelatesToInvoice")
	c.Amend(lines+"/"+moved.ID(), "poLineId", second.ID()).Is(http.StatusNoContent)
	assert.ElementsMatch(t, []string{first.Str("purchaseOrderId"), second.Str("purchaseOrderId")}, linked())
	c.Delete(lines + "/" + moved.ID()).Is(http.StatusNoContent)
	assert.Equal(t, []string{strings.TrimSuffix(first.Str("poLineNumber"), "-1")}, c.Read(path).Strs("poNumbers"))
	assert.Len(t, c.List(invoices, "invoices", "invoiceLines.poLineId=="+first.ID()), 1)
	c.Delete(path).Is(http.StatusNoContent)
	assert.Empty(t, linked())
	c.Delete(quiretest.OrdersPath + "/" + first.Str("purchaseOrderId")).Is(http.StatusNoContent)
}

func sameNumberTwice(t *testing.T, c clerk, fund string) {
	first := c.enter(c.draft().Set("vendorInvoiceNo", "inv-7"), charge("1", fund))
	assert.False(t, c.Create(invoices, c.draft().Set("vendorInvoiceNo", "inv-7").Set("vendorId", wire.NewID())).Has("warnings"))
	second := c.Create(invoices, c.draft().Set("vendorInvoiceNo", " INV-7"))
	assert.Equal(t, "duplicateVendorInvoiceNo", second.Str("warnings.0.code"))
	assert.Contains(t, second.Str("warnings.0.message"), c.Read(first).Str("folioInvoiceNo"))
	c.Put(invoices+"/"+second.ID(), second).Is(http.StatusNoContent)
	c.move(first, "Approved", "Cancelled")
	assert.False(t, c.Read(invoices+"/"+second.ID()).Has("warnings"))
}

func export(t *testing.T, c clerk, fund string) {
	c.Amend("/finance/funds/"+fund, "fund.externalAccountNo", "4000-1").Is(http.StatusNoContent)
	c.enter(c.draft().Set("accountingCode", "CSV"), charge("1", fund))
	paid := c.move(c.enter(c.draft().Set("accountingCode", "CSV"), charge("2", fund)), "Approved", "Paid")
	c.move(c.enter(c.draft().Set("accountingCode", "CSV").Set("vendorInvoiceNo", "=1+1").Set("currency", "EUR").Set("exchangeRate", 2),
		charge("5", fund).Set("description", "A \"book\",\n@home"), charge("-1.5", fund)), "Approved")
	read := func(query string) (rows []string) {
		file, err := csv.NewReader(strings.NewReader(c.Get(invoices + "/export" + query).Is(http.StatusOK).Text())).ReadAll()
		require.NoError(t, err)
		for _, row := range file {
			if row[9] == "CSV" {
				rows = append(rows, strings.Join([]string{row[4], row[12], row[15], row[17], row[18], row[20]}, "|"))
			}
		}
		return rows
	}
	assert.Equal(t, []string{"'=1+1|A \"book\",\n'@home|4000-1|5.00|EUR|10.00", "'=1+1|A book|4000-1|-1.50|EUR|-3.00"}, read(""))
	assert.Equal(t, []string{c.Read(paid).Str("vendorInvoiceNo") + "|A book|4000-1|2.00|USD|2.00"}, read("?query="+url.QueryEscape("status<>Approved")))
}

func rolesAndUnits(t *testing.T, c clerk, fund string) {
	staff := clerk{c.w.User(c.Tenant, []string{gateway.Staff}).For(t), c.w}
	staff.move(staff.enter(c.draft(), billFor(c.order(fund), "1", true)), "Approved", "Paid", "Cancelled")
	staff.Post("/finance/ledger-rollovers", doc{}).Is(http.StatusForbidden)

	editor := c.w.User(c.Tenant, []string{"invoice.invoices.item.get", "invoice.invoices.item.put"}).For(t)
	path := c.enter(c.draft(), charge("1", fund))
	editor.Amend(path, "status", "Approved").Refused(403, "userHasNoInvoiceApprovePermission")
	editor.Amend(c.move(path, "Approved"), "status", "Paid").Refused(403, "userHasNoInvoicePayPermission")
	editor.Amend(path, "status", "Cancelled").Refused(403, "userHasNoInvoiceCancelPermission")

	unit := c.SecretUnit("Law")
	c.Amend(path, "acqUnitIds", []string{unit}).Is(http.StatusNoContent)
	staff.Get(path).Refused(403, "userHasNoPermission")
	staff.Put(path, c.Read(path).Set("status", "Paid")).Refused(403, "userHasNoPermission")
	assert.Empty(t, staff.linesOf(path))
	assert.Empty(t, staff.List(invoices, "invoices", "id=="+c.Read(path).ID()))
	assert.NotContains(t, staff.Get(invoices+"/export").Text(), c.Read(path).Str("vendorInvoiceNo"))
	c.Create("/acquisitions-units/memberships", doc{"acquisitionsUnitId": unit, "userId": staff.UserID})
	assert.Len(t, staff.linesOf(staff.move(path, "Paid")), 1)
}

func batchGroups(t *testing.T, c clerk, _ string) {
	first := c.List("/batch-groups", "batchGroups", "")
	require.Equal(t, []string{c.Create(invoices, c.draft()).Str("batchGroupId")}, quiretest.Pluck(first, "id"))
	c.Delete("/batch-groups/" + first[0].ID()).Is(http.StatusBadRequest)
	c.Post("/batch-groups", doc{"name": "default"}).Is(http.StatusBadRequest)
	group := c.Create("/batch-groups", doc{"name": "Law"}).ID()
	path := c.enter(c.draft().Set("batchGroupId", group))
	c.Delete("/batch-groups/" + group).Is(http.StatusBadRequest)
	c.Delete(path).Is(http.StatusNoContent)
	c.Delete("/batch-groups/" + group).Is(http.StatusNoContent)
}

func payingTwiceAtOnce(t *testing.T, c clerk, fund string) {
	ordered := c.order(fund)
	path := c.enter(c.draft(), billFor(ordered, "5", false))
	for _, status := range []string{"Approved", "Paid"} {
		body, err := wire.Marshal(c.Read(path).Set("status", status))
		require.NoError(t, err)
		require.NoError(t, parallel.Each(3, make([]int, 3), func(int) error {
			answer, err := c.Try(http.MethodPut, path, body)
			if err == nil {
				assert.Equal(t, http.StatusNoContent, answer.Status, answer.Text())
			}
			return err
		}))
	}
	assert.Equal(t, "15 0 5 0 80", c.budget(fund))
	assert.Equal(t, "Partially Paid, Open, Unreleased 15 5", c.state(ordered))
}

// yearThatHasEnded comes last, since it leaves the world without a current year.
func yearThatHasEnded(t *testing.T, c clerk, fund string) {
	ordered := c.order(fund)
	path := c.move(c.enter(c.draft(), billFor(ordered, "5", true)), "Approved")
	c.Amend("/finance/fiscal-years/"+c.w.FiscalYear(), "periodEnd", time.Now().AddDate(0, 0, -2)).Is(http.StatusNoContent)
	c.Amend(path, "status", "Paid").Refused(400, "poLinePaymentStatusNotPresent")
	c.Amend(path+"?poLinePaymentStatus=Soon", "status", "Paid").Is(http.StatusBadRequest)
	c.move(path+"?poLinePaymentStatus=Partially+Paid", "Paid")
	assert.Equal(t, "Partially Paid, Open, Released 0 5", c.state(ordered))
	c.move(path+"?poLinePaymentStatus=No+Change", "Cancelled")
	assert.Equal(t, "Partially Paid, Open, Unreleased 20 0", c.state(ordered))
}
