package rollover_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"quire/internal/testkit/labtest"
	"quire/internal/testkit/pgtest"
	"quire/internal/testkit/quiretest"
	"quire/internal/web"
	"quire/internal/wire"
)

type doc = quiretest.Doc

const (
	rolloversPath = "/finance/ledger-rollovers"
	patience      = 3 * time.Minute
	pollEvery     = 100 * time.Millisecond
)

// site is a series of three fiscal years, the first of them current, with ledgers and funds of its own. Tests in one
// tenant each have a site. A fund is named by a letter: X, Y and Z are on the ledger "other", and the rest on "main".
type site struct {
	t      *testing.T
	admin  *quiretest.Client
	vendor string
	series string
	years  []string
	// ids holds the ledgers, funds and expense classes by their names.
	ids map[string]string
}

func newSite(t *testing.T, admin *quiretest.Client, vendor string) *site {
	letters := strings.Map(func(r rune) rune { return 'A' + r%26 }, wire.NewID()[:8])
	s := &site{t: t, admin: admin.For(t), vendor: vendor, series: letters, ids: map[string]string{}}
	for n := range 3 {
		code, start := fmt.Sprint(s.series, 2001+n), time.Now().UTC().AddDate(n, -6, 0)
		s.years = append(s.years, s.admin.Create("/finance/fiscal-years",
			doc{"name": code, "code": code, "periodStart": start, "periodEnd": start.AddDate(1, 0, -1)}).ID())
	}
	return s
}

// scenario is a test that holds for FOLIO's finance and for the built-in one.
type scenario func(t *testing.T, s *site)

func runAll(t *testing.T, admin *quiretest.Client, vendor string, scenarios map[string]scenario) {
	for name, run := range scenarios {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			run(t, newSite(t, admin, vendor))
		})
	}
}

// startLab returns the administrator and a vendor of a tenant in the lab.
func startLab(t *testing.T) (lab *labtest.Lab, quire *labtest.Quire, admin *quiretest.Client, vendor string) {
	lab, quire = labtest.StartWithQuire(t, pgtest.FreshDSN(t))
	tenant := lab.Tenant(t, "year")
	admin = quiretest.NewClient(t, lab.URL, tenant).With(web.TokenHeader, lab.Admin(t, tenant).Token)
	admin.Setting("poLines-limit", "999")
	vendor = admin.Create("/organizations-storage/organizations", doc{"name": "V", "code": "V", "status": "Active", "isVendor": true}).ID()
	return lab, quire, admin, vendor
}

func (s *site) once(name string, create func() string) string {
	if s.ids[name] == "" {
		s.ids[name] = create()
	}
	return s.ids[name]
}

func (s *site) ledger(name string) string {
	return s.once(name, func() string {
		return s.admin.Create("/finance/ledgers", doc{
			"name": s.series + name, "code": s.series + name, "ledgerStatus": "Active", "fiscalYearOneId": s.years[0], "restrictEncumbrance": true,
		}).ID()
	})
}

func (s *site) class(name string) string {
	return s.once(name, func() string {
		return s.admin.Create("/finance/expense-classes", doc{"name": s.series + name, "code": s.series + name}).ID()
	})
}

// fund has 10,000 in the first year, and the expense classes p and e.
func (s *site) fund(name string) string {
	return s.once(name, func() string {
		ledger := map[bool]string{false: "main", true: "other"}[name >= "X"]
		id := s.admin.Create("/finance/funds", doc{"fund": doc{
			"name": s.series + name, "code": s.series + name, "fundStatus": "Active", "ledgerId": s.ledger(ledger), "externalAccountNo": "1",
		}}).Str("fund.id")
		s.addBudget(id, 0)
		return id
	})
}

func (s *site) addBudget(fundID string, year int) {
	s.admin.Create("/finance/budgets", doc{
		"name": fundID + s.years[year], "budgetStatus": "Active", "fundId": fundID, "fiscalYearId": s.years[year], "allocated": 10000,
		"allowableEncumbrance": 100, "statusExpenseClasses": []doc{{"expenseClassId": s.class("p")}, {"expenseClassId": s.class("e")}},
	})
}

func (s *site) budget(fund string, year int) doc {
	found := s.admin.List("/finance/budgets", "budgets", "fundId=="+s.fund(fund)+" and fiscalYearId=="+s.years[year])
	require.Len(s.t, found, 1)
	return found[0]
}

func (s *site) amendBudget(fund string, year int, field string, value any) {
	s.admin.Amend("/finance/budgets/"+s.budget(fund, year).ID(), field, value).Is(http.StatusNoContent)
}

// shares reads words such as "A=50%" and "B/p=5".
func (s *site) shares(words ...string) []doc {
	shares := []doc{}
	for _, word := range words {
		payer, value, _ := strings.Cut(word, "=")
		fund, class, _ := strings.Cut(payer, "/")
		share := doc{"fundId": s.fund(fund), "distributionType": "amount", "value": json.Number(strings.TrimSuffix(value, "%"))}
		if strings.HasSuffix(value, "%") {
			share["distributionType"] = "percentage"
		}
		if class != "" {
			share["expenseClassId"] = s.class(class)
		}
		shares = append(shares, share)
	}
	return shares
}

// line reads a price and shares, such as "10 A=50% B/p=5".
func (s *site) line(text string) doc {
	words := strings.Fields(text)
	return doc{
		"titleOrPackage": text, "orderFormat": "Physical Resource", "source": "User", "acquisitionMethod": quiretest.PurchaseMethod,
		"checkinItems": true, "physical": doc{"createInventory": "None"}, "fundDistribution": s.shares(words[1:]...),
		"cost": doc{"currency": "USD", "listUnitPrice": json.Number(words[0]), "quantityPhysical": 1},
	}
}

// body is that of an Open one-time order that is to be re-encumbered.
func (s *site) body(lines ...doc) doc {
	return doc{"vendor": s.vendor, "orderType": "One-Time", "workflowStatus": "Open", "reEncumber": true, "poLines": lines}
}

func (s *site) create(body doc) doc { return s.admin.Create(quiretest.OrdersPath, body) }

func (s *site) open(lines ...string) doc {
	var docs []doc
	for _, text := range lines {
		docs = append(docs, s.line(text))
	}
	return s.create(s.body(docs...))
}

func (s *site) read(order doc) doc { return s.admin.Read(quiretest.OrderPath(order)) }

// edit changes the order's first line.
func (s *site) edit(order, edits doc) *quiretest.Response {
	return s.admin.EditLine(order.Doc("poLines.0"), edits)
}

func (s *site) reEncumber(order doc) *quiretest.Response {
	return s.admin.Post(quiretest.OrderPath(order)+"/re-encumber", nil)
}

// rollover is the body of a ledger's rollover from a year into the next. One-time orders get 10% more than is left, ongoing
// ones 5% more than they began with, and subscriptions nothing.
func (s *site) rollover(ledger string, from int) doc {
	return doc{
		"id": wire.NewID(), "ledgerId": s.ledger(ledger), "fromFiscalYearId": s.years[from], "toFiscalYearId": s.years[from+1],
		"restrictEncumbrance": true, "budgetsRollover": []doc{{"rolloverAllocation": true}}, "encumbrancesRollover": []doc{
			{"orderType": "One-time", "basedOn": "Remaining", "increaseBy": 10}, {"orderType": "Ongoing", "basedOn": "InitialAmount", "increaseBy": 5},
		},
	}
}

// roll runs a rollover to its end.
func (s *site) roll(rollover doc) string {
	s.admin.Create(rolloversPath, rollover)
	return s.await(rollover)
}

// again has orders do its part of a rollover once more.
func (s *site) again(rollover doc) string {
	s.admin.Post("/orders/rollover", rollover).Is(http.StatusNoContent)
	return s.await(rollover)
}

// await returns the status of orders and that of the whole, once the rollover has ended.
func (s *site) await(rollover doc) string {
	for deadline := time.Now().Add(patience); ; time.Sleep(pollEvery) {
		progress := s.admin.List(rolloversPath+"-progress", "ledgerFiscalYearRolloverProgresses", "ledgerRolloverId=="+rollover.ID())[0]
		if overall := progress.Str("overallRolloverStatus"); overall == "Success" || overall == "Error" {
			return progress.Str("ordersRolloverStatus") + " " + overall
		}
		require.True(s.t, time.Now().Before(deadline), "the rollover has not ended: %v", progress)
	}
}

func (s *site) until(want string, read func() string) {
	s.t.Helper()
	got := read()
	for deadline := time.Now().Add(patience); got != want && time.Now().Before(deadline); got = read() {
		time.Sleep(pollEvery)
	}
	require.Equal(s.t, want, got)
}

func (s *site) errors(rollover doc) []doc {
	return s.admin.List(rolloversPath+"-errors", "ledgerFiscalYearRolloverErrors", "ledgerRolloverId=="+rollover.ID())
}

// endYear makes the next year the current one.
func (s *site) endYear() {
	for _, id := range s.years {
		year := s.admin.Read("/finance/fiscal-years/" + id)
		for _, field := range []string{"periodStart", "periodEnd"} {
			at, err := wire.ParseTime(year.Str(field))
			require.NoError(s.t, err)
			year.Set(field, at.AddDate(-1, 0, 0))
		}
		s.admin.Put("/finance/fiscal-years/"+id, year).Is(http.StatusNoContent)
	}
}

func (s *site) encumbrances(order doc) []doc {
	return s.admin.List("/finance/transactions", "transactions", "encumbrance.sourcePurchaseOrderId=="+order.ID())
}

func (s *site) nameOf(id string) string {
	for name, own := range s.ids {
		if own == id {
			return name
		}
	}
	return ""
}

// describe writes an encumbrance as "year fund/class amount", with its status unless that is Unreleased.
func (s *site) describe(t doc) string {
	payer := strings.TrimSuffix(s.nameOf(t.Str("fromFundId"))+"/"+s.nameOf(t.Str("expenseClassId")), "/")
	return strings.TrimSuffix(fmt.Sprintf("y%d %s %s %s",
		slices.Index(s.years, t.Str("fiscalYearId")), payer, t.Decimal("amount"), t.Str("encumbrance.status")), " Unreleased")
}

// money returns all of an order's encumbrances.
func (s *site) money(order doc) string {
	var all []string
	for _, t := range s.encumbrances(order) {
		all = append(all, s.describe(t))
	}
	slices.Sort(all)
	return strings.Join(all, ", ")
}

// lines writes each line as "price (adjustment)" and then, for each share, its value and the encumbrance that it links to.
func (s *site) lines(order doc) string {
	described := map[string]string{"": "unlinked"}
	for _, t := range s.encumbrances(order) {
		described[t.ID()] = s.describe(t)
	}
	var lines []string
	for _, line := range s.read(order).Docs("poLines") {
		text := line.Decimal("cost.poLineEstimatedPrice").String()
		if line.Has("cost.fyroAdjustmentAmount") {
			text += " (" + line.Decimal("cost.fyroAdjustmentAmount").String() + ")"
		}
		for _, share := range line.Docs("fundDistribution") {
			unit := map[string]string{"percentage": "%"}[share.Str("distributionType")]
			text += fmt.Sprintf(" [%s%s %s]", share.Decimal("value"), unit, described[share.Str("encumbrance")])
		}
		lines = append(lines, text)
	}
	return strings.Join(lines, "; ")
}

// findings returns what a check has to say about the orders.
func (s *site) findings(orders ...doc) []string {
	query := url.Values{"query": {"id==(" + strings.Join(quiretest.Pluck(orders, "id"), " or ") + ")"}}
	path := "/orders/checks/" + s.admin.Post("/orders/checks?"+query.Encode(), nil).Is(http.StatusAccepted).Doc().ID()
	s.until("done", func() string { return s.admin.Read(path).Str("state") })
	return quiretest.Pluck(s.admin.List(path+"/findings", "findings", ""), "message")
}

// pay bills a sum of a line to the shares, approves and pays the invoice, and returns it.
func (s *site) pay(line doc, year int, sum string, release bool, shares ...string) doc {
	invoice := s.admin.Create("/invoice/invoices", doc{
		"vendorId": s.vendor, "vendorInvoiceNo": wire.NewID(), "invoiceDate": "2026-03-01", "currency": "USD", "paymentMethod": "EFT",
		"source": "User", "status": "Open", "fiscalYearId": s.years[year],
	})
	s.admin.Create("/invoice/invoice-lines", doc{
		"invoiceId": invoice.ID(), "poLineId": line.ID(), "description": "A book", "quantity": 1, "subTotal": json.Number(sum),
		"invoiceLineStatus": "Open", "releaseEncumbrance": release, "fundDistributions": s.shares(shares...),
	})
	s.setInvoice(invoice, "Approved")
	s.setInvoice(invoice, "Paid")
	return invoice
}

func (s *site) setInvoice(invoice doc, status string) {
	s.t.Helper()
	s.admin.Amend("/invoice/invoices/"+invoice.ID(), "status", status).Is(http.StatusNoContent)
}
