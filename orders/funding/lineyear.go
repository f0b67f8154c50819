package funding

import (
	"slices"

	"quire/internal/collect"
	"quire/internal/folio/financeclient"
	"quire/orders"
)

// lineYear is the fiscal year in which a line's encumbrances are kept in step with it. That is the current one, except
// around a year's end: a line stays in the past year until it is rolled over, and is in the planned year once it has been.
// Working in the current year instead would leave it encumbered in two.
type lineYear struct {
	financeclient.FiscalYear
	past bool
}

func (p *planner) yearOf(lineID string) financeclient.FiscalYear {
	if other, found := p.otherYears[lineID]; found {
		return other.FiscalYear
	}
	return p.year
}

// findOtherYears notes the lines that are not in the current year. A line that has no encumbrance yet goes with the others.
func (p *planner) findOtherYears(steps []step, byLine map[string][]transaction) {
	p.otherYears = map[string]lineYear{}
	var orderYear lineYear
	for _, s := range steps {
		if year := p.otherYearOf(s, byLine[s.lineID]); year.ID != "" {
			p.otherYears[s.lineID], orderYear = year, year
		}
	}
	if orderYear.ID == "" || orderYear.past && slices.ContainsFunc(p.seen.encumbrances, p.seen.isCurrent) {
		return
	}
	for _, s := range steps {
		if len(byLine[s.lineID]) == 0 {
			p.otherYears[s.lineID] = orderYear
		}
	}
}

func (p *planner) otherYearOf(s step, own []transaction) lineYear {
	for _, t := range own {
		if planned := p.seen.planned[p.seen.funds[t.FundID].LedgerID]; planned.ID == t.FiscalYearID {
			return lineYear{FiscalYear: planned}
		}
	}
	if p.change.from() != orders.Open || slices.ContainsFunc(own, p.seen.isCurrent) {
		return lineYear{}
	}
	byID := collect.IndexBy(own, idOf)
	for _, link := range linksOf(s.before) {
		if t, found := byID[link.ID]; found {
			return lineYear{FiscalYear: financeclient.FiscalYear{ID: t.FiscalYearID, Currency: t.Currency}, past: true}
		}
	}
	return lineYear{}
}

// inUse returns the encumbrances of the line's year. One whose fund is hidden might be among them.
// A past year's budget that is no longer Active takes no change, and must not keep its order from closing.
func (p *planner) inUse(s step, own []transaction) ([]transaction, error) {
	live := filter(own, func(t transaction) bool { return t.Encumbrance.Status != financeclient.Released })
	if err := p.requireFunds(collect.DistinctBy(live, fundOf)); err != nil {
		return nil, err
	}
	year, other := p.otherYears[s.lineID]
	if !other {
		return filter(own, p.seen.isCurrent), nil
	}
	return filter(own, func(t transaction) bool {
		return t.FiscalYearID == year.ID && (!year.past || s.action == encumber || p.hasActiveBudget(t))
	}), nil
}

// leftInCurrentYear returns what a line that was rolled over early still has in this year's Active budgets.
func (p *planner) leftInCurrentYear(s step, own []transaction) []transaction {
	_, other := p.otherYears[s.lineID]
	return filter(own, func(t transaction) bool { return other && p.seen.isCurrent(t) && p.hasActiveBudget(t) })
}

func (p *planner) hasActiveBudget(t transaction) bool {
	_, active := p.seen.budgets[budgetOf(t)]
	return active
}

func filter(encumbrances []transaction, keep func(transaction) bool) []transaction {
	return slices.DeleteFunc(slices.Clone(encumbrances), func(t transaction) bool { return !keep(t) })
}
