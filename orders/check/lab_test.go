package check_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/testkit/labtest"
	"quire/internal/testkit/pgtest"
	"quire/internal/testkit/quiretest"
)

func TestCheckAndRepairAsAModule(t *testing.T) {
	t.Parallel()
	lab, _ := labtest.StartWithQuire(t, pgtest.FreshDSN(t))
	central, member := lab.Tenant(t, "central"), lab.Tenant(t, "member")
	lab.Consortium(t, central, member)
	admin := quiretest.NewClient(t, lab.URL, central).With("X-Okapi-Token", lab.Admin(t, central, member).Token)
	admin.Setting("ALLOW_ORDERING_WITH_AFFILIATED_LOCATIONS", "true")
	w := &quiretest.World{Central: central, Members: []string{member}, Admin: admin, Locations: map[string][]string{member: {labtest.MainLibraryID}}}
	w.Vendor = admin.Create("/organizations-storage/organizations", doc{"name": "Vendor", "code": "V", "status": "Active", "isVendor": true}).ID()
	year := admin.Create("/finance/fiscal-years", doc{"name": "Now", "code": "FY2000", "periodStart": "2000-01-01T00:00:00Z", "periodEnd": "2099-12-31T23:59:59Z"}).ID()
	ledger := admin.Create("/finance/ledgers", doc{"name": "Main", "code": "MAIN", "ledgerStatus": "Active", "fiscalYearOneId": year}).ID()
	fund := admin.Create("/finance/funds", doc{"fund": doc{"name": "Books", "code": "BOOKS", "fundStatus": "Active", "ledgerId": ledger}}).Str("fund.id")
	admin.Create("/finance/budgets", doc{"name": "Books", "budgetStatus": "Active", "fundId": fund, "fiscalYearId": year, "allocated": 1000})
	open := func(title string) *sample {
		s := &sample{World: w, t: t}
		s.order = admin.Create(quiretest.OrdersPath, w.OrderOf(quiretest.PaidFrom(w.BookLine(title, member), fund)).Set("workflowStatus", "Open"))
		s.line = s.order.Doc("poLines.0")
		s.pieces = admin.List(quiretest.PiecesPath, "pieces", "poLineId=="+s.line.ID())
		return s
	}
	drifted, doubled := open("Drifted"), open("Doubled")
	// The auditor has neither an affiliation with the member nor any right to inventory or finance.
	auditor := admin.With("X-Okapi-Token", lab.User(t, labtest.User{Tenant: central, Permissions: []string{"orders.checks.all"}}).Token)
	_, findings := runCheck(t, auditor)
	assert.Empty(t, findings)

	drifted.loseItem(drifted.pieces[0])
	drifted.editEncumbrance("encumbrance.reEncumber", true)
	twin := doubled.encumbrance().Set("id", "00000000-0000-4000-8000-000000000001").Set("_version", nil)
	doubled.finance("transactionsToCreate", twin.Set("amount", 5).Set("encumbrance.initialAmountEncumbered", 5))
	admin.In(member).With("Accept", "text/plain").Amend(quiretest.PieceItemPath(doubled.pieces[0]), "status.name", "Order closed").Is(http.StatusNoContent)

	_, findings = runCheck(t, auditor, "repair", "true")
	assert.Equal(t, []string{"missingItem+", "staleEncumbrance+"}, kindsOn(findings, drifted.line), findings)
	assert.Equal(t, []string{"duplicateEncumbrance+", "wrongItemStatus+"}, kindsOn(findings, doubled.line), findings)
	assert.Equal(t, "40.00", admin.List("/finance/budgets", "budgets", "")[0].Decimal("encumbered").StringFixed(2))
	_, findings = runCheck(t, auditor)
	assert.Empty(t, findings)
}
