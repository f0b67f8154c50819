package quiretest

import (
	"encoding/json"
	"fmt"
	"sync"
	"time"

	"github.com/stretchr/testify/require"
)

// sharedLedger holds the fiscal year and the ledger that a world's funds share.
type sharedLedger struct {
	open         sync.Once
	year, ledger string
}

// FiscalYear returns the id of the ordering tenant's current fiscal year, whose currency is USD.
func (w *World) FiscalYear() string {
	w.t.Helper()
	w.finance.open.Do(func() {
		now := time.Now().UTC()
		code := fmt.Sprint("FY", now.Year())
		w.finance.year = w.Admin.Create("/finance/fiscal-years", Doc{
			"name": code, "code": code, "periodStart": now.AddDate(0, -6, 0), "periodEnd": now.AddDate(0, 6, 0),
		}).ID()
		w.finance.ledger = w.Admin.Create("/finance/ledgers", Doc{
			"name": "Ledger", "code": "LEDGER", "ledgerStatus": "Active", "fiscalYearOneId": w.finance.year,
		}).ID()
	})
	return w.finance.year
}

// Fund makes a fund in the ordering tenant, with a budget that cannot be over-encumbered, and returns the fund's id.
// The amount is a number or its text.
func (w *World) Fund(code string, allocated any) string {
	w.t.Helper()
	year := w.FiscalYear()
	fund := w.Admin.Create("/finance/funds", Doc{
		"fund": Doc{"name": code, "code": code, "fundStatus": "Active", "ledgerId": w.finance.ledger},
	}).Str("fund.id")
	w.Admin.Create("/finance/budgets", Doc{
		"name": code, "budgetStatus": "Active", "fundId": fund, "fiscalYearId": year,
		"allocated": json.Number(fmt.Sprint(allocated)), "allowableEncumbrance": 100,
	})
	return fund
}

// Encumbered returns what is encumbered on a fund's budget, with two decimals, such as "12.50".
func (w *World) Encumbered(fundID string) string {
	w.t.Helper()
	budgets := w.Admin.List("/finance/budgets", "budgets", "fundId=="+fundID)
	require.Len(w.t, budgets, 1, "the budgets of the fund %s", fundID)
	return budgets[0].Decimal("encumbered").StringFixed(2)
}
