package rollover_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/orders"
)

// paidFundIsReplaced cancels each invoice afterwards, which fails if its transactions name an encumbrance that is gone.
func paidFundIsReplaced(t *testing.T, s *site) {
	for name, c := range map[string]struct {
		sum     string
		release bool
		price   int
		shares  []string
		want    string
	}{
		"released":              {"100", true, 100, []string{"B=100%"}, "y0 B 0 Released"},
		"released, then split":  {"100", true, 100, []string{"B=60%", "C=40%"}, "y0 B 0 Released, y0 C 40"},
		"released, fund added":  {"100", true, 100, []string{"A=60%", "C=40%"}, "y0 A 0 Released, y0 C 40"},
		"partly paid":           {"30", false, 100, []string{"B=100%"}, "y0 B 70"},
		"partly paid, dearer":   {"30", false, 200, []string{"B=100%"}, "y0 B 170"},
		"partly paid and split": {"30", false, 100, []string{"B=60%", "C=40%"}, "y0 B 30, y0 C 40"},
		"credited":              {"-30", false, 100, []string{"B=100%"}, "y0 B 100"},
		"credited, no fund":     {"-30", false, 100, nil, ""},
	} {
		order := s.open("100 A=100%")
		invoice := s.pay(order.Doc("poLines.0"), 0, c.sum, c.release, "A=100%")
		s.edit(order, doc{"cost.listUnitPrice": c.price, "fundDistribution": s.shares(c.shares...)}).Is(http.StatusNoContent)
		assert.Equal(t, c.want, s.money(order), name)
		s.setInvoice(invoice, "Cancelled")
		for _, encumbrance := range s.encumbrances(order) {
			assert.Equal(t, "0 0", encumbrance.Decimal("encumbrance.amountExpended").String()+" "+encumbrance.Decimal("encumbrance.amountCredited").String(), name)
		}
	}
	assert.True(t, s.budget("A", 0).Decimal("expenditures").IsZero())
}

func totalsWithoutShares(t *testing.T, s *site) {
	never, removed := s.open("100"), s.open("100 A=100%")
	s.edit(removed, doc{"fundDistribution": s.shares()}).Is(http.StatusNoContent)
	s.addBudget(s.fund("A"), 1)
	for year, sums := range [][]string{{"30", "-3"}, {"10", "-1"}} {
		if year > 0 {
			s.endYear()
		}
		for _, sum := range sums {
			s.pay(never.Doc("poLines.0"), year, sum, false, "A=100%")
			s.pay(removed.Doc("poLines.0"), year, sum, false, "A=100%")
		}
	}
	for _, order := range []doc{never, removed} {
		now, past := s.read(order), s.admin.Read(quiretest.OrderPath(order)+"?fiscalYearId="+s.years[0])
		assert.Equal(t, []int{10, 1, 30, 3}, []int{now.Int("totalExpended"), now.Int("totalCredited"), past.Int("totalExpended"), past.Int("totalCredited")})
	}
}

func rolledOverByWhatWasSpent(t *testing.T, s *site) {
	spent, credited := s.open("100 A/p=40 A/e=60"), s.open("100 A/p=40 A/e=60")
	s.pay(spent.Doc("poLines.0"), 0, "50", true, "A/p=100%")
	s.pay(credited.Doc("poLines.0"), 0, "-50", false, "A/p=100%")
	require.Equal(t, succeeded, s.roll(s.rollover("main", 0).Set("encumbrancesRollover.0.basedOn", "Expended")))
	s.endYear()
	assert.Equal(t, "55 (-45) [22 y1 A/p 22] [33 y1 A/e 33]", s.lines(spent))
	// FOLIO's finance encumbers a negative amount, and the built-in one 0.
	assert.Contains(t, []string{"-55 (-155) [-22 y1 A/p -22] [-33 y1 A/e -33]", "0 (-100) [0 y1 A/p 0] [0 y1 A/e 0]"}, s.lines(credited))
	s.pay(credited.Doc("poLines.0"), 1, "10", true, "A/p=100%")
	s.awaitStatuses(credited, "Open", "Fully Paid")
}

// unreceived opens an order whose lines need no receipt.
func (s *site) unreceived(lines ...string) doc {
	var docs []doc
	for _, text := range lines {
		docs = append(docs, s.line(text).Set("receiptStatus", "Receipt Not Required"))
	}
	return s.create(s.body(docs...))
}

// awaitStatuses waits for the order's status and its lines' payment statuses, which may follow an invoice's answer.
func (s *site) awaitStatuses(order doc, want ...string) {
	s.t.Helper()
	s.until(strings.Join(want, ", "), func() string {
		now := s.read(order)
		return strings.Join(append([]string{now.Str("workflowStatus")}, quiretest.Pluck(now.Docs("poLines"), "paymentStatus")...), ", ")
	})
}

func cancelledInvoiceReopens(t *testing.T, s *site) {
	order := s.unreceived("100 A=100%", "100 B=100%")
	part := s.pay(order.Doc("poLines.0"), 0, "30", false, "A=100%")
	rest := s.pay(order.Doc("poLines.0"), 0, "70", true, "A=100%")
	other := s.pay(order.Doc("poLines.1"), 0, "100", true, "B=100%")
	s.awaitStatuses(order, "Closed", "Fully Paid", "Fully Paid")

	s.setInvoice(other, "Cancelled")
	s.awaitStatuses(order, "Open", "Fully Paid", "Awaiting Payment")
	s.until("y0 A 0 Released, y0 B 100", func() string { return s.money(order) })
	s.pay(order.Doc("poLines.1"), 0, "100", true, "B=100%")
	s.awaitStatuses(order, "Closed", "Fully Paid", "Fully Paid")

	s.setInvoice(rest, "Cancelled")
	s.awaitStatuses(order, "Open", "Partially Paid", "Fully Paid")
	s.setInvoice(part, "Cancelled")
	s.awaitStatuses(order, "Open", "Awaiting Payment", "Fully Paid")
	assert.Equal(t, "Receipt Not Required", s.read(order).Str("poLines.0.receiptStatus"))
}

func blockedCloseOrReopen(t *testing.T, s *site) {
	order := s.unreceived("100 A=100%", "100 B=100%")
	first := order.Doc("poLines.0")
	s.pay(order.Doc("poLines.1"), 0, "100", true, "B=100%")
	s.amendBudget("B", 0, "budgetStatus", "Frozen")
	invoice := s.pay(first, 0, "100", true, "A=100%")
	s.awaitStatuses(order, "Open", "Fully Paid", "Fully Paid")
	alerts := func() []doc { return s.admin.Read(quiretest.AlertsPath(first)).Docs("alerts") }
	count := func() string { return fmt.Sprint(len(alerts())) }
	s.until("1", count)
	assert.Equal(t, orders.AlertNeedsAttention, alerts()[0].Str("alertTypeId"))
	assert.Contains(t, alerts()[0].Str("context"), s.series+"B")

	s.amendBudget("B", 0, "budgetStatus", "Active")
	s.admin.SetStatus(order, "Closed")
	s.amendBudget("B", 0, "budgetStatus", "Frozen")
	s.setInvoice(invoice, "Cancelled")
	s.awaitStatuses(order, "Closed", "Awaiting Payment", "Fully Paid")
	s.until("2", count)
}
