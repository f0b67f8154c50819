package rollover_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/testkit/quiretest"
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
