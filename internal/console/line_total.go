package console

import (
	"cmp"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
)

// totalCommand is how the script asks for a form's running total, which needs no member's locations.
const totalCommand = "total"

// runningTotal is what the lines of a form come to so far, and what their funds have left.
type runningTotal struct {
	Copies   int
	Price    *wire.Decimal
	Currency string
	Funds    []fundPart
}

// fundPart is what one fund pays, in the lines' currency. Left and Afterwards are in the budget's, and nil if unknown.
type fundPart struct {
	Name, Currency         string
	Part, Left, Afterwards *wire.Decimal
	NoBudget               bool
}

// Short reports whether the fund has less than its part.
func (p fundPart) Short() bool { return p.Afterwards.OrZero().IsNegative() }

// ShortFunds counts the funds that have less than their part.
func (t runningTotal) ShortFunds() int {
	return len(slices.DeleteFunc(slices.Clone(t.Funds), func(p fundPart) bool { return !p.Short() }))
}

// total adds up lines that have the form's currency and funds.
func (l *lineForm) total(lines ...*orders.Line) runningTotal {
	cost := l.line.Cost
	t, price, parts := runningTotal{Currency: cost.Currency}, decimal.Zero, map[string]decimal.Decimal{}
	for _, line := range lines {
		t.Copies, price = t.Copies+line.Cost.Total(), price.Add(line.Cost.Price())
		for i, part := range orders.Split(line.Cost, line.Shares, orders.Rate{To: cost.Currency, Factor: decimal.NewFromInt(1)}) {
			parts[line.Shares[i].FundID] = parts[line.Shares[i].FundID].Add(part)
		}
	}
	t.Price = wire.Number(price)
	ids := collect.DistinctBy(l.line.Shares, func(s orders.Share) string { return s.FundID })
	balances, known := l.v.currentBalances(ids)
	fundNames := namesOf(l.funds)
	for _, id := range ids {
		p := fundPart{Name: fundNames.Of(id), Part: wire.Number(parts[id]), NoBudget: known}
		if b, found := balances[id]; found {
			p.Left, p.Currency, p.NoBudget = b.Left(), b.Currency, false
			rate := cost.ExchangeRate.OrZero()
			if b.Currency == cost.Currency {
				rate = decimal.NewFromInt(1)
			}
			// The budget counts the line of an opened order already.
			if rate.IsPositive() && !l.fixed {
				p.Afterwards = wire.Number(p.Left.Sub(orders.Round(parts[id].Mul(rate), b.Currency)))
			}
		}
		t.Funds = append(t.Funds, p)
	}
	slices.SortFunc(t.Funds, func(a, b fundPart) int { return cmp.Compare(a.Name, b.Name) })
	return t
}

// currentBalances returns by fund the active budgets of the fiscal years that are running, if they can be read.
func (v *request) currentBalances(fundIDs []string) (balances map[string]balance, known bool) {
	if !v.May(mayListBudgets) {
		return nil, false
	}
	found, err := findAll[budget](v.briefly(), budgetsPath, "budgets", "fundId", fundIDs, `budgetStatus=="Active"`)
	if err != nil {
		v.doWithout(err)
		return nil, false
	}
	years, err := findAll[fiscalYear](v.briefly(), yearsPath, "fiscalYears", "id", collect.Map(found, func(b budget) string { return b.YearID }), "")
	v.doWithout(err)
	byID, now := collect.IndexBy(years, func(y fiscalYear) string { return y.ID }), time.Now()
	balances = map[string]balance{}
	for _, b := range found {
		// A year may end at the first moment of its last day.
		if year := byID[b.YearID]; year.Start.Before(now) && year.End.AddDate(0, 0, 1).After(now) {
			balances[b.FundID] = balance{budget: b, Currency: year.Currency}
		}
	}
	return balances, err == nil
}
