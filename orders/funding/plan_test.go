package funding

import (
	"fmt"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"quire/internal/collect"
	"quire/internal/folio/financeclient"
	"quire/internal/problem"
	"quire/orders"
)

func TestEncumbrancesFollowTheOrder(t *testing.T) {
	t.Parallel()
	open, unopen, closed := to(orders.Open), to(orders.Pending), to(orders.Closed)
	both := func(a, b edit) edit { return func(c *Change) { a(c); b(c) } }
	atOnce := both(closed, func(c *Change) { c.Opened = true })
	twoCopies := func(c *Change) { c.ByPieces, c.LinesAfter[0].Cost.QuantityPhysical = true, new(2) }
	for name, c := range map[string]struct {
		line   string
		events []edit
		want   []string
	}{
		"open":                     {"10.01 A=50% B=50%", []edit{open}, []string{"L1 A 5/5 Unreleased Open", "L1 B 5.01/5.01 Unreleased Open"}},
		"price 0":                  {"0 A=100%", []edit{open}, []string{"L1 A 0/0 Unreleased Open"}},
		"unopen":                   {"10 A=100%", []edit{open, unopen}, []string{"L1 A 0/0 Pending Pending"}},
		"open again":               {"10 A=100%", []edit{open, unopen, rewrite("20 A=100%"), open}, []string{"L1 A 20/20 Unreleased Open"}},
		"close":                    {"10 A=100%", []edit{open, closed}, []string{"L1 A 0/10 Released Closed"}},
		"reopen":                   {"10 A=100%", []edit{open, closed, open}, []string{"L1 A 10/10 Unreleased Open"}},
		"open and close at once":   {"500 A=100%", []edit{atOnce}, []string{"L1 A 0/500 Released Closed"}},
		"again, at once":           {"10 A=100%", []edit{open, unopen, atOnce}, []string{"L1 A 0/10 Released Closed"}},
		"closed, never opened":     {"10 A=100%", []edit{closed}, nil},
		"closed, pending, open":    {"10 A=100%", []edit{open, closed, unopen, open}, []string{"L1 A 10/10 Unreleased Open"}},
		"price":                    {"90 A=100%", []edit{open, rewrite("100 A=100%")}, []string{"L1 A 100/100 Unreleased Open"}},
		"class":                    {"10 A/x=100%", []edit{open, rewrite("10 A/y=100%")}, []string{"L1 A/y 10/10 Unreleased Open"}},
		"fund":                     {"10 A=100%", []edit{open, rewrite("10 B=100%")}, []string{"L1 B 10/10 Unreleased Open"}},
		"no shares left":           {"10 A=100%", []edit{open, rewrite("10")}, nil},
		"first share":              {"10", []edit{open, rewrite("10 A=10")}, []string{"L1 A 10/10 Unreleased Open"}},
		"edit and close":           {"10 A=100%", []edit{open, both(closed, rewrite("8 B=8"))}, []string{"L1 B 0/8 Released Closed"}},
		"edit while closed":        {"10 A=100%", []edit{open, closed, rewrite("8 B=8")}, []string{"L1 A 0/10 Released Closed"}},
		"reopen after an edit":     {"10 A=100%", []edit{open, closed, rewrite("8 A=8"), open}, []string{"L1 A 8/8 Unreleased Open"}},
		"class while pending":      {"10 A/x=100%", []edit{open, unopen, rewrite("10 A/y=50% B=50%")}, []string{"L1 A/y 0/0 Pending Pending"}},
		"fund while pending":       {"10 A=100%", []edit{open, unopen, rewrite("10 B=100%")}, nil},
		"unopen one fund twice":    {"10 A=30% A=70%", []edit{open, unopen}, []string{"L1 A 0/0 Pending Pending"}},
		"payment cancelled":        {"10 A=100%", []edit{open, payment(orders.PaymentCancelled)}, []string{"L1 A 0/10 Released Open"}},
		"payment expected again":   {"10 A=100%", []edit{open, payment(orders.PaymentCancelled), payment(orders.AwaitingPayment)}, []string{"L1 A 10/10 Unreleased Open"}},
		"reopen, still cancelled":  {"10 A=100%", []edit{open, payment(orders.PaymentCancelled), closed, open}, []string{"L1 A 0/10 Released Open"}},
		"a piece, then reopen":     {"10 A=50% B=5", []edit{open, twoCopies, closed, open}, []string{"L1 A 10/10 Unreleased Open", "L1 B 5/5 Unreleased Open"}},
		"delete the line":          {"10 A=100%", []edit{open, dropFirstLine}, nil},
		"delete a line, no shares": {"10 A=100%", []edit{open, closed, rewrite("10"), dropFirstLine}, nil},
		"delete the order":         {"10 A=100%", []edit{open, deleteOrder}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := newBooks(t, c.line)
			for _, event := range c.events {
				b.do(event)
			}
			assert.Equal(t, c.want, b.state())
		})
	}
}

func TestRefusals(t *testing.T) {
	t.Parallel()
	moveB := func(b *books) { b.facts.funds["B"] = financeclient.Fund{ID: "B", LedgerID: "other"} }
	addLedger := func(b *books) { moveB(b); b.facts.ledgers["other"] = financeclient.Ledger{ID: "other"} }
	for _, c := range []struct {
		line  string
		spoil func(*books)
		want  string
	}{
		{"10 A=90%", func(*books) {}, "422 incorrectFundDistributionTotal [{remainingAmount 1.00}]"},
		{"10 A=50% A=50%", func(*books) {}, "422 genericError [{poLineNumber L1}]"},
		{"10 X=50% Y=50%", func(*books) {}, "404 fundsNotFound [{funds X} {funds Y}]"},
		{"10 B=100%", moveB, "404 ledgerNotFoundForTransaction [{ledgers other}]"},
		{"10 B=100%", addLedger, "404 currentFYearNotFound [{ledgerId other}]"},
		{"10 B=100%", func(b *books) { addLedger(b); b.facts.years["other"] = financeclient.FiscalYear{ID: "FY9"} },
			"422 multipleFiscalYears [{fiscalYearIds [FY2, FY9]} {poId O}]"},
		{"10 B=100%", func(b *books) { delete(b.facts.budgets, fundYear{"B", thisYear}) },
			"422 budgetNotFoundForFiscalYear [{fundIds [B]} {fundCodes [codeB]} {poLineIds [L1]} {poLineNumbers [L1]} {fiscalYearId FY2} {fiscalYearCode FY2}]"},
		{"260.01 A=60 B=100 C=100.01", func(*books) {}, "422 fundCannotBePaid [{finance.funds [codeA, codeC]}]"},
		{"10 A=100%", func(b *books) { b.lines[0].Cost.Currency = "ISK" }, "404 cannotConvertAmountInvalidCurrency [{from ISK} {to USD}]"},
	} {
		b := newBooks(t, c.line, "41 A=100%")
		c.spoil(b)
		_, err := b.try(to(orders.Open))
		assert.Equal(t, c.want, summary(t, err))
	}
}

func summary(t *testing.T, err error) string {
	t.Helper()
	var refusal *problem.Error
	require.ErrorAs(t, err, &refusal)
	return fmt.Sprint(refusal.Status, " ", refusal.Code(), " ", refusal.Causes[0].Parameters)
}

func TestRestrictedFundNeedsOneOfItsLocations(t *testing.T) {
	t.Parallel()
	openAt := func(locations ...Location) error {
		b := newBooks(t, "10 A=100%")
		b.facts.funds["A"] = financeclient.Fund{ID: "A", LedgerID: "main", Restricted: true, Locations: []Location{{LocationID: "1"}, {Tenant: "far", LocationID: "2"}}}
		_, err := b.try(to(orders.Open), func(c *Change) { c.Locations = map[string][]Location{"L1": locations} })
		return err
	}
	assert.NoError(t, openAt())
	assert.NoError(t, openAt(Location{LocationID: "9"}, Location{Tenant: "home", LocationID: "1"}))
	assert.NoError(t, openAt(Location{Tenant: "far", LocationID: "2"}))
	assert.Equal(t, "422 fundLocationRestrictionViolation [{poLineId L1} {poLineNumber L1} {restrictedLocations [far.2, home.1]}]",
		summary(t, openAt(Location{LocationID: "2"}, Location{Tenant: "far", LocationID: "1"})))
}

func TestEachLineKeepsItsOwnRate(t *testing.T) {
	t.Parallel()
	b := newBooks(t, "10 A=100%", "10 A=100%")
	b.lines[0].Cost.Currency, b.lines[1].Cost.Currency, b.lines[0].Cost.ExchangeRate = "EUR", "EUR", new(amount("3"))
	b.do(to(orders.Open))
	want := []string{"L1 A 30/30 Unreleased Open", "L2 A 20/20 Unreleased Open"}
	assert.Equal(t, want, b.state())

	b.facts.rates.market["EUR"] = orders.Rate{To: "USD", Factor: decimal.NewFromInt(4)}
	b.do(rewrite("10 A=10"))
	b.do(to(orders.Closed))
	b.do(to(orders.Open))
	assert.Equal(t, want, b.state(), "an unedited line stays at the rate it was opened at")
}

func TestOnlyDeletionTouchesPastYears(t *testing.T) {
	t.Parallel()
	b := newBooks(t, "10 A=100%")
	past := b.do(to(orders.Open)).Created[0].ID
	b.facts.encumbrances[0].FiscalYearID = lastYear

	assert.True(t, b.do(to(orders.Closed)).Empty())
	assert.Equal(t, past, b.lines[0].Shares[0].EncumbranceID)
	reopened := b.do(to(orders.Open))
	assert.Empty(t, reopened.Changed)
	assert.Equal(t, reopened.Created[0].ID, b.lines[0].Shares[0].EncumbranceID)
	assert.Len(t, b.do(dropFirstLine).Deleted, 2)
}

func TestInvoices(t *testing.T) {
	t.Parallel()
	reopen := []edit{to(orders.Closed), to(orders.Open)}
	for name, c := range map[string]struct {
		bill     financeclient.InvoiceStatus
		releases bool
		events   []edit
		want     string
	}{
		"price":                     {financeclient.Paid, false, []edit{rewrite("20 A=100%")}, "L1 A 16/20 Unreleased Open"},
		"price below what was paid": {financeclient.Paid, false, []edit{rewrite("3 A=100%")}, "L1 A 0/3 Unreleased Open"},
		"price after release":       {financeclient.Paid, true, []edit{rewrite("20 A=100%")}, "L1 A 0/20 Released Open"},
		"fund":                      {financeclient.Paid, false, []edit{rewrite("10 B=100%")}, "L1 B 6/10 Unreleased Open"},
		"fund after release":        {financeclient.Paid, true, []edit{rewrite("10 B=100%")}, "L1 B 0/10 Released Open"},
		"reopen":                    {financeclient.Paid, false, reopen, "L1 A 6/10 Unreleased Open"},
		"reopen after release":      {financeclient.Paid, true, reopen, "L1 A 0/10 Released Open"},
		"open again after release":  {financeclient.Approved, true, []edit{to(orders.Pending), to(orders.Open)}, "L1 A 0/10 Released Open"},
	} {
		b := newBooks(t, "10 A=100%")
		b.do(to(orders.Open))
		b.bill(c.bill, c.releases)
		b.spend("4", map[bool]financeclient.Status{false: financeclient.Unreleased, true: financeclient.Released}[c.releases])
		for _, event := range c.events {
			b.do(event)
		}
		assert.Equal(t, []string{c.want}, b.state(), name)
	}
}

func TestRemovingAFundThatAnInvoiceUses(t *testing.T) {
	t.Parallel()
	b := newBooks(t, "10 A=100%")
	id := b.do(to(orders.Open)).Created[0].ID
	b.spend("4", financeclient.Unreleased)

	b.bill(financeclient.Approved, false)
	_, err := b.try(rewrite("10 B=100%"))
	assert.Equal(t, "403 poLineHasRelatedApprovedInvoice []", summary(t, err))

	b.bill("Reviewed", false)
	_, err = b.try(rewrite("10"))
	assert.Equal(t, "422 deleteWithExpendedAmount [{id "+id+"}]", summary(t, err))
	assert.Equal(t, []string{"IL"}, b.do(rewrite("10 B=100%")).InvoiceLineIDs)
}

// Whatever is done to an order, and whatever ids its client sends, each share of an Open order names an encumbrance of its own.
func TestAnyHistoryLeavesTheBooksRight(t *testing.T) {
	t.Parallel()
	lines := rapid.SampledFrom([]string{"10", "0 A=100%", "10 A=100%", "10.01 A/x=50% A/y=50%", "7.77 B=33% C=67%", "9 A=2 A=3 B/x=4", "30 C/y=30"})
	rapid.Check(t, func(t *rapid.T) {
		b := newBooks(t, lines.Draw(t, "line"), lines.Draw(t, "line"), lines.Draw(t, "line"))
		for range rapid.IntRange(1, 12).Draw(t, "events") {
			edits := []edit{to(rapid.SampledFrom([]orders.Workflow{orders.Open, orders.Closed, orders.Pending}).Draw(t, "status"))}
			if rapid.Bool().Draw(t, "edit") {
				edits = append(edits, rewrite(lines.Draw(t, "line")))
			}
			ids := append(collect.DistinctBy(b.facts.encumbrances, idOf), "", "foreign")
			b.do(append(edits, func(c *Change) {
				c.Opened = rapid.Bool().Draw(t, "opened")
				for _, l := range c.LinesAfter {
					for i := range l.Shares {
						l.Shares[i].EncumbranceID = ids[rapid.IntRange(0, len(ids)-1).Draw(t, "id")]
					}
				}
			})...)
			checkBooks(t, b)
		}
	})
}

func checkBooks(t *rapid.T, b *books) {
	stored, open := b.stored(), b.order.Status == orders.Open
	for _, l := range b.lines {
		tied := decimal.Zero
		for _, share := range l.Shares {
			if own, found := stored[share.EncumbranceID]; open || isLinked(share) {
				require.True(t, found)
				require.Equal(t, []string{l.ID, share.FundID}, []string{own.Encumbrance.LineID, own.FundID})
				require.Equal(t, b.order.Status, own.Encumbrance.OrderStatus)
				tied = tied.Add(own.Amount.Decimal)
				delete(stored, own.ID)
			}
		}
		require.True(t, tied.Equal(l.Cost.Price()) && open || tied.IsZero() && (!open || len(l.Shares) == 0), "%s ties up %s", l.ID, tied)
	}
	for _, unnamed := range stored {
		require.Equal(t, orders.Closed, b.order.Status, "no share names %s", describe(unnamed))
		require.True(t, unnamed.Amount.IsZero())
	}
}
