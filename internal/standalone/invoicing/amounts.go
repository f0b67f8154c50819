package invoicing

import (
	"slices"

	"github.com/bojanz/currency"
	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
)

// of returns an adjustment's amount, not rounded. A percentage is of the absolute subtotal, so its own sign decides.
func (a adjustment) of(subTotal decimal.Decimal) decimal.Decimal {
	if a.Type == amount {
		return a.Value.Decimal
	}
	return a.percentOf(subTotal.Abs())
}

// percentOf finds a tax that is included as the part of the subtotal that it makes up.
func (a adjustment) percentOf(subTotal decimal.Decimal) decimal.Decimal {
	whole := decimal.NewFromInt(100)
	if a.Relation == included {
		whole = whole.Add(a.Value.Decimal)
	}
	return subTotal.Mul(a.Value.Decimal).Div(whole)
}

// toProrate returns what is spread over lines. Credits lower a percentage, as they lower the tax that is due.
func (a adjustment) toProrate(subTotal decimal.Decimal) decimal.Decimal {
	if a.Type == amount {
		return a.Value.Decimal
	}
	return a.percentOf(subTotal)
}

func (l *line) addUp(code string) {
	subTotal, added := orders.Round(l.SubTotal.Decimal, code), decimal.Zero
	for i, a := range l.Adjustments {
		l.Adjustments[i].Amount.Decimal = orders.Round(a.of(subTotal), code)
		if a.Relation == inAddition {
			added = added.Add(a.of(subTotal))
		}
	}
	l.AdjustmentsTotal.Decimal = orders.Round(added, code)
	l.Total.Decimal = subTotal.Add(l.AdjustmentsTotal.Decimal)
}

// lineSums are what an invoice's lines come to.
type lineSums struct {
	Count       int             `db:"count"`
	Total       decimal.Decimal `db:"total"`
	Adjustments decimal.Decimal `db:"adjustments"`
}

// addUp sets an invoice's totals. A prorated adjustment counts through the lines, or directly while there is none.
func (i *invoice) addUp(lines lineSums) {
	subTotal, added := lines.Total.Sub(lines.Adjustments), lines.Adjustments
	for n, a := range i.Adjustments {
		exact := a.of(subTotal)
		if a.prorated() {
			exact = a.toProrate(subTotal)
		}
		i.Adjustments[n].Amount.Decimal = orders.Round(exact, i.Currency)
		if a.Relation == inAddition && (!a.prorated() || lines.Count == 0) {
			added = added.Add(i.Adjustments[n].Amount.Decimal)
		}
	}
	i.SubTotal.Decimal, i.AdjustmentsTotal.Decimal, i.Total.Decimal = subTotal, added, subTotal.Add(added)
}

// prorate gives each line its part of every prorated adjustment, and its totals. The lines are in the order of their numbers.
func (i *invoice) prorate(lines []*line) {
	subTotal := decimal.Zero
	for _, l := range lines {
		subTotal = subTotal.Add(orders.Round(l.SubTotal.Decimal, i.Currency))
		l.Adjustments = slices.DeleteFunc(slices.Clone(l.Adjustments), func(a adjustment) bool { return a.PartOf != "" })
	}
	for _, a := range i.Adjustments {
		if !a.prorated() || len(lines) == 0 {
			continue
		}
		for n, part := range spread(a.toProrate(subTotal), collect.Map(lines, a.weight), i.Currency) {
			lines[n].Adjustments = append(lines[n].Adjustments, adjustment{
				PartOf: a.ID, Description: a.Description, Type: amount, Value: wire.Decimal{Decimal: part},
				Prorate: notProrated, Relation: a.Relation, ExportToAccounting: a.ExportToAccounting,
			})
		}
	}
	for _, l := range lines {
		l.addUp(i.Currency)
	}
}

func (a adjustment) weight(l *line) decimal.Decimal {
	switch a.Prorate {
	case byAmount:
		return l.SubTotal.Abs()
	case byQuantity:
		return decimal.NewFromInt(int64(l.Quantity))
	default:
		return decimal.NewFromInt(1)
	}
}

// spread splits a sum by weights, into parts that add up to the rounded sum. Missing pennies go to the last parts and
// spare ones come off the first. A weight of 0 gets nothing, unless all weights are 0.
func spread(sum decimal.Decimal, weights []decimal.Decimal, code string) []decimal.Decimal {
	if sum.IsNegative() {
		return collect.Map(spread(sum.Neg(), weights, code), decimal.Decimal.Neg)
	}
	whole := decimal.Sum(decimal.Zero, weights...)
	if whole.IsZero() {
		return spread(sum, slices.Repeat([]decimal.Decimal{decimal.NewFromInt(1)}, len(weights)), code)
	}
	sum = orders.Round(sum, code)
	parts := collect.Map(weights, func(weight decimal.Decimal) decimal.Decimal { return orders.Round(sum.Mul(weight).Div(whole), code) })
	digits, _ := currency.GetDigits(code)
	penny, missing := decimal.New(1, -int32(digits)), sum.Sub(decimal.Sum(decimal.Zero, parts...))
	for n := len(parts) - 1; missing.IsPositive(); n-- {
		if weights[n].IsPositive() {
			parts[n], missing = parts[n].Add(penny), missing.Sub(penny)
		}
	}
	for n := 0; missing.IsNegative(); n++ {
		if parts[n].IsPositive() {
			parts[n], missing = parts[n].Sub(penny), missing.Add(penny)
		}
	}
	return parts
}

// bill is a sum that funds share: a line's total, or an adjustment of the invoice that no line carries.
type bill struct {
	// lineID is empty for an adjustment, whose line has only a description.
	lineID string
	line   *line
	total  decimal.Decimal
	shares []share
}

// bills returns what an invoice charges to funds. An adjustment that is included in the lines is paid through them.
func (i *invoice) bills(lines []*lineRecord) []bill {
	all := collect.Map(lines, func(l *lineRecord) bill { return bill{l.ID, &l.Fields, l.Fields.Total.Decimal, l.Fields.Shares} })
	for _, a := range i.Adjustments {
		if !a.prorated() && (a.Relation == inAddition || a.Relation == separate && len(a.Shares) > 0) {
			all = append(all, bill{line: &line{Description: a.Description, Releases: new(false)}, total: a.Amount.Decimal, shares: a.Shares})
		}
	}
	return all
}

// asCost returns the bill in the terms of an order line, whose price is never negative.
func (b bill) asCost(code string) (orders.Cost, []orders.Share) {
	shares := asOrdered(b.shares)
	for n, s := range shares {
		if s.Type == orders.Amount && b.total.IsNegative() {
			shares[n].Value.Decimal = s.Value.Neg()
		}
	}
	return orders.Cost{Currency: code, AdditionalCost: wire.Number(b.total.Abs())}, shares
}

// split returns what each share pays in the rate's currency. The parts add up to the converted total.
func (b bill) split(code string, rate orders.Rate) []decimal.Decimal {
	cost, shares := b.asCost(code)
	parts := orders.Split(cost, shares, rate)
	if b.total.IsNegative() {
		return collect.Map(parts, decimal.Decimal.Neg)
	}
	return parts
}

// rateTo returns the rate of an invoice that has one.
func (i *invoice) rateTo(code string) orders.Rate {
	return orders.Rate{To: code, Factor: i.ExchangeRate.Decimal, Divides: i.OperationMode == divide}
}
