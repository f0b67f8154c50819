package orders

import (
	"slices"
	"strconv"

	"github.com/shopspring/decimal"

	"quire/internal/problem"
	"quire/internal/wire"
)

// SameMoney reports whether two lines have the same price, currency, rate and shares.
func (l *Line) SameMoney(other *Line) bool {
	own, others := l.Cost, other.Cost
	return own.Price().Equal(others.Price()) && own.Currency == others.Currency && own.ExchangeRate.OrZero().Equal(others.ExchangeRate.OrZero()) &&
		slices.EqualFunc(l.Shares, other.Shares, func(a, b Share) bool {
			return a.FundID == b.FundID && a.ExpenseClassID == b.ExpenseClassID && a.Type == b.Type && a.Value.Equal(b.Value.Decimal)
		})
}

// CheckShares refuses shares that do not add up to the price. A line need not have any.
func CheckShares(cost Cost, shares []Share) error {
	if len(shares) == 0 {
		return nil
	}
	price := cost.Price()
	if price.IsZero() {
		return checkSharesOfNothing(shares)
	}
	if left := percentLeft(price, shares); !negligible(left) {
		return wrongTotal(percentOf(price, left))
	}
	if price.IsPositive() && slices.ContainsFunc(shares, func(share Share) bool { return share.Value.IsNegative() }) {
		return problem.Invalid(problem.Generic, "A fund's share of the price must not be negative")
	}
	return nil
}

func checkSharesOfNothing(shares []Share) error {
	inMoney := shares[0].Type == Amount
	if slices.ContainsFunc(shares, func(share Share) bool { return (share.Type == Amount) != inMoney }) {
		return problem.Invalid("cannotMixTypesForZeroPrice", "When the price is 0, the fund distributions must be all amounts or all percentages")
	}
	if inMoney && slices.ContainsFunc(shares, func(share Share) bool { return !share.Value.IsZero() }) ||
		!inMoney && !negligible(percentLeft(decimal.Zero, shares)) {
		return wrongTotal(decimal.Zero)
	}
	return nil
}

// percentLeft returns the part of the price that no share pays. With amount shares the price must not be 0.
func percentLeft(price decimal.Decimal, shares []Share) decimal.Decimal {
	const places = 15
	left := hundred()
	for _, share := range shares {
		percent := share.Value.Decimal
		if share.Type == Amount {
			percent = percent.DivRound(price, places).Shift(2)
		}
		left = left.Sub(percent)
	}
	return left
}

// scaleShares gives each share in money the same part of the line's price as it had of a former price, which is not 0.
func (l *Line) scaleShares(former decimal.Decimal) {
	percents := slices.Clone(l.Shares)
	for i, share := range percents {
		percents[i].Type, percents[i].Value.Decimal = Percentage, hundred().Sub(percentLeft(former, []Share{share}))
	}
	for i, part := range Split(l.Cost, percents, Rate{To: l.Cost.Currency, Factor: decimal.NewFromInt(1)}) {
		if l.Shares[i].Type == Amount {
			l.Shares[i].Value.Decimal = part
		}
	}
}

// negligible forgives the error of a client that computes thirds in floating point.
func negligible(percent decimal.Decimal) bool {
	return percent.Abs().LessThanOrEqual(decimal.New(1, -10))
}

func wrongTotal(remaining decimal.Decimal) error {
	return problem.Invalid("incorrectFundDistributionTotal", "The fund distributions must add up to the whole estimated price").
		With("remainingAmount", remaining.StringFixedBank(2))
}

// CheckPaymentTerms finds fault with a prepayment whose term differs from its number of fiscal years.
func (l *Line) CheckPaymentTerms() (faults problem.List) {
	terms := wire.Value(l.PaymentTerms)
	if term, years := wire.Value(terms.PrepaymentTerm), len(terms.Years); wire.Value(l.MultiYearPayment) && term > 0 && term != years {
		faults.Add(problem.Invalid("fiscalYearDistributionCountMismatch", "A prepayment term of %d needs as many fiscal year distributions, not %d", term, years).
			With("prepaymentTerm", strconv.Itoa(term)).With("fiscalYearDistributionCount", strconv.Itoa(years)))
	}
	return faults
}

// Rate turns money of one currency into another.
type Rate struct {
	// To is the currency of the result.
	To     string
	Factor decimal.Decimal
	// Divides says that amounts are divided by Factor, not multiplied.
	Divides bool
}

// Convert returns the amount in the other currency, not rounded.
func (r Rate) Convert(amount decimal.Decimal) decimal.Decimal {
	if r.Divides {
		return amount.Div(r.Factor)
	}
	return amount.Mul(r.Factor)
}

// Split returns what each share pays, in the rate's currency. If the shares pass CheckShares, the parts add up to the
// converted price exactly.
func Split(cost Cost, shares []Share, rate Rate) []decimal.Decimal {
	total := Round(rate.Convert(cost.Price()), rate.To)
	parts := make([]decimal.Decimal, len(shares))
	for i, share := range shares {
		if share.Type == Amount {
			parts[i] = Round(rate.Convert(share.Value.Decimal), rate.To)
		} else {
			parts[i] = Round(percentOf(total, share.Value.Decimal), rate.To)
		}
	}
	if CheckShares(cost, shares) != nil {
		return parts
	}
	// Amount shares take an odd penny only when no percentage can, which takes a conversion or a fraction of a penny.
	for _, inMoney := range []bool{false, true} {
		var takers []*decimal.Decimal
		for i, share := range shares {
			if (share.Type == Amount) == inMoney && !share.Value.IsZero() {
				takers = append(takers, &parts[i])
			}
		}
		spreadPennies(total.Sub(decimal.Sum(decimal.Zero, parts...)), takers, digitsOf(rate.To))
	}
	return parts
}

// spreadPennies adds missing pennies from the last part backwards, and takes spare ones from the first forwards.
// No part goes below 0.
func spreadPennies(missing decimal.Decimal, parts []*decimal.Decimal, digits int32) {
	penny := decimal.New(int64(missing.Sign()), -digits)
	if missing.IsPositive() {
		slices.Reverse(parts)
	}
	for len(parts) > 0 && !missing.IsZero() {
		// Whole rounds are dealt at once, since a huge price can leave very many pennies.
		rounds, _ := missing.QuoRem(penny.Mul(decimal.NewFromInt(int64(len(parts)))), 0)
		step := penny.Mul(decimal.Max(rounds, decimal.NewFromInt(1)))
		for _, part := range parts {
			if missing.IsZero() {
				return
			}
			moved := decimal.Max(step, part.Abs().Neg())
			*part, missing = part.Add(moved), missing.Sub(moved)
		}
		if penny.IsNegative() {
			parts = slices.DeleteFunc(parts, (*decimal.Decimal).IsZero)
		}
	}
}
