package funding

import (
	"context"
	"fmt"
	"slices"

	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/folio/financeclient"
	"quire/internal/folio/okapi"
	"quire/orders"
)

// NewYear is the fiscal year that a rollover carries orders into. It survives a trip through JSON.
type NewYear struct {
	ID string `json:"id"`
	// Rates are those that the rollover has asked for, by their two currencies, so that all its lines get the same.
	// The Factor of one that finance lacks is 0.
	Rates map[string]orders.Rate `json:"rates,omitempty"`
}

// RollOver brings the orders' lines in line with the encumbrances that finance has made in the new year. It changes nothing
// in finance. The dossiers must be as EncumbrancesIn needs their ids. It returns, by order id, what is wrong with an order.
func (s *Service) RollOver(ctx context.Context, caller okapi.Caller, year *NewYear, dossiers []*orders.Dossier) (map[string]error, error) {
	finance := s.finance.For(caller)
	encumbrances, err := finance.EncumbrancesIn(ctx, year.ID, collect.Map(dossiers, func(d *orders.Dossier) string { return d.Order.ID }))
	if err != nil {
		return nil, fmt.Errorf("read the new year's encumbrances: %w", err)
	}
	byLine, faults := collect.GroupBy(encumbrances, lineOf), map[string]error{}
	for _, d := range dossiers {
		if d.Order.Status == orders.Open {
			if err := year.readRates(ctx, finance, d.Lines, byLine); err != nil {
				return nil, err
			}
		}
		if fault := year.rollOrder(d, byLine); fault != nil {
			faults[d.Order.ID] = fault
		}
	}
	return faults, nil
}

// rollOrder changes all of an order's lines or none.
func (y *NewYear) rollOrder(d *orders.Dossier, byLine map[string][]transaction) (fault error) {
	if d.Order.Status != orders.Open {
		for _, line := range d.Lines {
			line.Unlink()
			if slices.ContainsFunc(byLine[line.ID], func(t transaction) bool { return t.Amount.IsPositive() }) {
				fault = fmt.Errorf("it is %s, but finance has encumbered it in the new year, because last year's encumbrances call it Open. "+
					"Release the new ones", d.Order.Status)
			}
		}
		return fault
	}
	rates := map[*orders.Line]orders.Rate{}
	for _, line := range d.Lines {
		if next := byLine[line.ID]; needsCarrying(line, next) {
			if rates[line] = y.rateOf(line, next[0].Currency); rates[line].Factor.IsZero() {
				return noRate(next[0].Currency, line.Cost.Currency)
			}
		}
	}
	for line, rate := range rates {
		carry(line, byLine[line.ID], rate)
	}
	return nil
}

// rateOf returns the rate from the currency of a line's encumbrances to its own.
func (y *NewYear) rateOf(line *orders.Line, currency string) orders.Rate {
	if rate, fixed := (rates{to: currency}).of(quoteOf(line.Cost)); fixed {
		return inverse(rate, line.Cost.Currency)
	}
	return y.Rates[currency+" "+line.Cost.Currency]
}

func inverse(rate orders.Rate, to string) orders.Rate {
	return orders.Rate{To: to, Factor: rate.Factor, Divides: !rate.Divides}
}

// readRates asks finance for the rates that the lines need and the rollover does not know yet.
func (y *NewYear) readRates(ctx context.Context, finance financeclient.Finance, lines []*orders.Line, byLine map[string][]transaction) error {
	for _, line := range lines {
		next := byLine[line.ID]
		if len(next) == 0 || y.rateOf(line, next[0].Currency).To != "" {
			continue
		}
		from, to := next[0].Currency, line.Cost.Currency
		found, err := finance.Rates(ctx, []string{from}, to)
		rate, known := found[from]
		if err == nil && !known {
			found, err = finance.Rates(ctx, []string{to}, from)
			rate = inverse(found[to], to)
		}
		if err != nil {
			return err
		}
		if y.Rates == nil {
			y.Rates = map[string]orders.Rate{}
		}
		y.Rates[from+" "+to] = rate
	}
	return nil
}

// needsCarrying reports whether a line has encumbrances in the new year that it does not follow yet. One that was opened,
// edited or rolled over in that year does, and converting their amount back could only spoil its price.
func needsCarrying(line *orders.Line, next []transaction) bool {
	if len(next) == 0 {
		return false
	}
	linked := false
	for i, t := range pair(line, next) {
		if t != nil && t.ID != line.Shares[i].EncumbranceID {
			return true
		}
		linked = linked || t != nil
	}
	rate, fixed := rates{to: next[0].Currency}.of(quoteOf(line.Cost))
	return !linked || fixed && !orders.Round(rate.Convert(line.Cost.Price()), rate.To).Equal(initialOf(next))
}

// carry gives a line the price of its encumbrances of the new year, and links its shares to them.
func carry(line *orders.Line, next []transaction, toLine orders.Rate) {
	for i, t := range pair(line, next) {
		if t != nil {
			line.Shares[i].EncumbranceID = t.ID
		}
	}
	line.Reprice(orders.Round(toLine.Convert(initialOf(next)), line.Cost.Currency))
}

// pair gives each share an encumbrance of its own with the same fund and expense class, or nil. A link that is there
// stays. Otherwise, among equals, the larger share gets the larger encumbrance.
func pair(line *orders.Line, encumbrances []transaction) []*transaction {
	paired, taken := make([]*transaction, len(line.Shares)), map[string]bool{}
	positions := make([]int, len(line.Shares))
	for i := range positions {
		positions[i] = i
	}
	if len(encumbrances) > 1 {
		parts := orders.Split(line.Cost, line.Shares, orders.Rate{To: line.Cost.Currency, Factor: decimal.NewFromInt(1)})
		slices.SortStableFunc(positions, func(a, b int) int { return parts[b].Cmp(parts[a]) })
		encumbrances = slices.SortedStableFunc(slices.Values(encumbrances), func(a, b transaction) int {
			return b.Encumbrance.Initial.Cmp(a.Encumbrance.Initial.Decimal)
		})
	}
	for _, onlyLinked := range []bool{true, false} {
		for _, i := range positions {
			share := line.Shares[i]
			j := slices.IndexFunc(encumbrances, func(t transaction) bool {
				return !taken[t.ID] && t.FundID == share.FundID && t.ExpenseClassID == share.ExpenseClassID && (!onlyLinked || t.ID == share.EncumbranceID)
			})
			if paired[i] == nil && j >= 0 {
				paired[i], taken[encumbrances[j].ID] = &encumbrances[j], true
			}
		}
	}
	return paired
}

func initialOf(encumbrances []transaction) decimal.Decimal {
	sum := decimal.Zero
	for _, t := range encumbrances {
		sum = sum.Add(t.Encumbrance.Initial.Decimal)
	}
	return sum
}
